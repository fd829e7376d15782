"""The type checker looks only at files that ask for it, so a new one must not forget to."""

import json
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = ROOT / "service" / "ictus_service" / "dashboard" / "static" / "js"


def test_every_script_that_is_linted_is_type_checked_too():
    patterns = json.loads((ROOT / "biome.json").read_text(encoding="utf-8"))["files"]["includes"]
    exempt = {SCRIPTS / pattern.removeprefix("!**/js/") for pattern in patterns if pattern.startswith("!")}
    scripts = set(SCRIPTS.rglob("*.js"))
    assert exempt < scripts
    assert [path for path in scripts - exempt if not path.read_bytes().startswith(b"// @ts-check")] == []
