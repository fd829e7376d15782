#!/bin/sh
# The image's install step, which runs outside a container too: install.sh FOLDER
set -eu
source=$(cd "$(dirname "$0")/.." && pwd)

python3 -m venv "$1"
"$1/bin/pip" install --quiet --no-cache-dir --constraint "$source/constraints.txt" "$source"
"$1/bin/python" "$source/docker/compile_kernels.py"
