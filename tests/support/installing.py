"""New environments with the wheel in them. uv makes them in seconds, from the package index."""

import json
import os
import subprocess
import sys
from pathlib import Path

from uv import find_uv_bin

ROOT = Path(__file__).resolve().parents[2]
EXTRAS = ("papers", "mne", "ieeg", "notebook")


def uv(*arguments, **variables):
    env = os.environ | {"UV_PYTHON_DOWNLOADS": "never", **variables}
    done = subprocess.run([find_uv_bin(), *arguments], cwd=ROOT, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pythons():
    """The released CPythons of this machine by `(major, minor)`, with those that pyenv keeps off the path."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*pyenv.glob("versions/3.*/bin"), *map(Path, os.get_exec_path())]
    path = os.pathsep.join(str(folder) for folder in folders if folder != pyenv / "shims")
    found = json.loads(uv("python", "list", "--only-installed", "--output-format=json", PATH=path))
    return {
        (each["version_parts"]["major"], each["version_parts"]["minor"]): each["path"]
        for each in reversed(found)  # uv lists the newest patch first
        if (each["implementation"], each["variant"]) == ("cpython", "default")
        and each["version"].replace(".", "").isdecimal()
    }


def build_wheel(folder):
    """Build it from the source distribution, so that a file left out of either shows."""
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


class Environment:
    """The wheel with its users' extras, and the lowest versions that it allows or else the newest."""

    def __init__(self, folder, python, wheel, *, lowest):
        self.folder = folder
        # uv compiles no bytecode, so each command would do it all again if it could not keep any.
        self.variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
        uv("venv", "--python", python, folder)
        # To uv only the wheel is a direct requirement, unless the wheel's own are named as well.
        oldest = ["--resolution=lowest-direct", "-r", "pyproject.toml", *(f"--extra={each}" for each in EXTRAS)]
        uv(
            "pip",
            "install",
            "--python",
            folder,
            "--only-binary=:all:",
            f"{wheel}[{','.join(EXTRAS)}]",
            *oldest * lowest,
        )

    def versions(self):
        listed = json.loads(uv("pip", "list", "--python", self.folder, "--format=json"))
        return {each["name"]: each["version"] for each in listed}

    def run(self, program, *arguments, **variables):
        options = {"cwd": self.folder, "env": self.variables | variables, "stdin": subprocess.DEVNULL, "text": True}
        return subprocess.run([self.folder / "bin" / program, *arguments], capture_output=True, **options)

    def output(self, program, *arguments):
        done = self.run(program, *arguments)
        assert done.returncode == 0, f"{done.stderr}\nwith {self.versions()}"
        return done.stdout
