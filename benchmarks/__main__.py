"""Run every benchmark that needs no real recordings, or those named, each in a process of its own."""

import argparse
import subprocess
import sys

NAMES = (
    "ratios",
    "unit",
    "engine",
    "recipes",
    "rare_state",
    "service",
    "large_requests",
    "dashboard",
    "soak",
    "recording",
    "long_files",
    "three_days",
    "training_load",
    "viewer",
    "closed_loop",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"there is no benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
failed = []
for name in names:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
