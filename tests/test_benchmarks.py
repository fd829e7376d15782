"""CI runs no benchmark, so this checks at least that each can start with what `make bench` installs."""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = {"__init__", "__main__", "deciding"}


def test_every_benchmark_imports_with_what_its_extra_installs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert "ictus[dev]" in project["optional-dependencies"]["bench"], "the import below is tried with that extra"
    names = sorted({path.stem for path in (ROOT / "benchmarks").glob("*.py")} - SCRIPTS)
    code = f"from benchmarks import {', '.join(names)}"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
