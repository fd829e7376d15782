"""The wheel works as users get it, without `constraints.txt`: at both ends of the versions that it allows.

Its kernels are compiled, and its health is checked, by the steps that the container image takes.
"""

import contextlib
import json
import re
import shutil
import socket
import subprocess
import time
import tomllib

import httpx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.support.clients import Command
from tests.support.installing import EXTRAS, ROOT, Environment, build_wheel, pythons
from tests.support.server import free_port, until

pytestmark = pytest.mark.timeout(1200)  # the first test of each environment downloads it and compiles the kernels

OLDEST_PYTHON = (3, 11)
RELEASE = ROOT / "tests" / "compatibility" / "releases" / "0.1.0"


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module", params=["lowest", "newest"])
def installed(request, wheel, tmp_path_factory):
    """The lowest versions on the oldest Python, or the newest on the newest Python at hand."""
    lowest, at_hand = request.param == "lowest", pythons()
    if lowest and OLDEST_PYTHON not in at_hand:
        pytest.skip("Python 3.11 is not installed")
    python = at_hand[OLDEST_PYTHON if lowest else max(at_hand)]
    environment = Environment(tmp_path_factory.mktemp(request.param), python, wheel, lowest=lowest)
    environment.output("python", ROOT / "docker" / "compile_kernels.py")
    yield environment
    shutil.rmtree(environment.folder)


@pytest.mark.parametrize("installed", ["lowest"], indirect=True, scope="module")
def test_every_requirement_is_tried_at_its_lower_bound(installed):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    bounds = {
        canonicalize_name(each.name): [Version(bound.version) for bound in each.specifier if bound.operator == ">="]
        for each in map(Requirement, [*project["dependencies"], *(each for name in EXTRAS for each in extras[name])])
        if each.marker is None or each.marker.evaluate()
    }
    assert {name: [Version(version)] for name, version in installed.versions().items() if name in bounds} == bounds


def test_it_holds_five_packages_and_no_other(installed):
    (record,) = installed.folder.glob("lib/*/site-packages/ictus-*.dist-info/RECORD")
    names = {line.partition("/")[0] for line in record.read_text().splitlines()} - {"..", record.parent.name}
    assert names == {"ictus", "ictus_models", "ictus_service", "ictus_signals", "ictus_training"}
    assert installed.output("python", "-c", "import ictus; print(ictus.__file__)").startswith(str(installed.folder))


def test_its_extras_fit_the_rest(installed):
    installed.output(
        "python",
        "-c",
        "import imblearn.combine, imblearn.ensemble, mef3io, neo.rawio, pynwb; from mne.io import read_raw",
    )


def test_it_serves_the_dashboard_with_no_kernel_left_to_compile_and_alerts_over_lsl(installed, tmp_path):
    settings = {"ICTUS_PORT": str(free_port()), "ICTUS_STATE": str(tmp_path / "state")}
    url = f"http://127.0.0.1:{settings['ICTUS_PORT']}"

    def healthy():
        return installed.run("python", ROOT / "docker" / "healthcheck.py", **settings).returncode == 0

    assert not healthy()
    started = time.time()
    serve = [installed.folder / "bin" / "ictus", "serve", "--model", RELEASE / "state" / "models" / "patient.ictus"]
    with subprocess.Popen(serve, cwd=tmp_path, env=installed.variables | settings) as server:
        try:
            until(healthy)
            with httpx.Client(base_url=url, trust_env=False) as http:
                assets = re.findall(r'(?:src|href)="([^"#:]+\.(?:js|css))"', http.get("/").text)
                assert {http.get(asset).status_code for asset in assets} == {200}
            assert [path.name for path in installed.folder.rglob("*.nbc") if path.stat().st_mtime > started] == []
            replay = ["replay", RELEASE / "signal.edf", "--url", url, "--model=patient", "--via=lsl", "--speed=20"]
            report = json.loads(installed.output("ictus", *replay, "--json"))
        finally:
            server.terminate()
    assert (report["detected"], report["false_alarms"]) == (1, 0)
    assert report["delays_s"] == pytest.approx([1.25], abs=0.1)


@pytest.mark.parametrize("installed", ["newest"], indirect=True, scope="module")
def test_its_demo_ends_by_itself_on_another_port_and_leaves_nothing_behind(installed, tmp_path):
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # then somebody else has it, which serves as well
            stack.enter_context(socket.create_server(("127.0.0.1", 8750)))
        # The operator's own settings must not reach the demo; these would keep a service from starting.
        env = {"TMPDIR": str(tmp_path), "ICTUS_TLS_KEY": "missing.pem", "ICTUS_TOKEN": "for-another-service"}
        program, env["PYTHONDONTWRITEBYTECODE"] = [installed.folder / "bin" / "ictus"], ""
        demo = stack.enter_context(Command("demo", "--speed=100", program=program, cwd=tmp_path, env=env))
        assert demo.finish() == 0, demo.output
    assert "patients are simulated" in demo.output
    assert re.search(r"Dashboard: http://127\.0\.0\.1:(?!8750\n)\d+\n", demo.output)
    assert 0 < float(re.search(r"sim-bed-1  SEIZURE alert raised.* delay (\S+) s", demo.output)[1]) < 5
    assert "sim-bed-4  technical alert (bad_channels) raised" in demo.output
    assert "Seizures detected  1 of 1" in demo.output
    assert re.search(r"adaptive finds 1 of 2 .* held out, finds 2 of 2 .*\n.* has adopted sim-bed-2-v1", demo.output)
    assert 0 < float(re.search(r"Next seizure +found after (\S+) s", demo.output)[1]) < 5
    assert list(tmp_path.iterdir()) == []
