"""The wheel works outside the checkout, by the steps that the container image takes.

Its environment borrows the third-party libraries of this one, since installing them again would take minutes.
"""

import os
import re
import subprocess
import sys
import sysconfig
import time
import venv
from pathlib import Path

import httpx
import pytest

from tests.support.server import free_port, until

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder of an environment that has the wheel, with its kernels compiled."""
    folder = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    venv.create(folder, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin" / "python", "install", "--no-deps", "--no-index"]
    subprocess.run([*pip, *folder.glob("dist/*.whl")], check=True, capture_output=True)
    (next(folder.glob("lib/*/site-packages")) / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert run(folder, "python", ROOT / "docker" / "compile_kernels.py").returncode == 0
    return folder


def run(folder, program, *arguments, **variables):
    options = {"cwd": folder, "env": os.environ | variables, "stdin": subprocess.DEVNULL, "text": True}
    return subprocess.run([folder / "bin" / program, *arguments], capture_output=True, **options)


def test_it_holds_five_packages_and_no_other(installed):
    names = {path.name for path in installed.glob("lib/*/site-packages/*") if not path.suffix}
    assert names == {"ictus", "ictus_models", "ictus_service", "ictus_signals", "ictus_training"}
    assert run(installed, "python", "-c", "import ictus; print(ictus.__file__)").stdout.startswith(str(installed))


def test_it_runs_the_demo(installed):
    done = run(installed, "ictus", "demo", "--speed", "10", "--port", "0")
    assert done.returncode == 0, done.stderr
    assert re.search(r"simulated.*delay", done.stdout + done.stderr, re.DOTALL | re.IGNORECASE)


def test_it_serves_the_dashboard_with_no_kernel_left_to_compile(installed):
    settings = {"ICTUS_PORT": str(free_port()), "ICTUS_STATE": str(installed / "state")}

    def healthy():
        return run(installed, "python", ROOT / "docker" / "healthcheck.py", **settings).returncode == 0

    assert not healthy()
    started = time.time()
    with subprocess.Popen([installed / "bin" / "ictus", "serve"], cwd=installed, env=os.environ | settings) as server:
        try:
            until(healthy)
            with httpx.Client(base_url=f"http://127.0.0.1:{settings['ICTUS_PORT']}", trust_env=False) as http:
                assets = re.findall(r'(?:src|href)="([^"#:]+\.(?:js|css))"', http.get("/").text)
                assert {http.get(asset).status_code for asset in assets} == {200}
        finally:
            server.terminate()
    assert [path.name for path in installed.rglob("*.nbc") if path.stat().st_mtime > started] == []
