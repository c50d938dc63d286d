# shellcheck shell=bash
# Sourced by the other scripts: goes to the repository's root and enters .venv, making it if need be.

cd "$(dirname "${BASH_SOURCE[0]}")/.."

requirements=tools/python/requirements-dev.txt
if ! cmp --silent "$requirements" .venv/requirements.installed; then
    "${PYTHON:-python3}" -m venv .venv
    .venv/bin/python -m pip install --quiet --requirement "$requirements"
    cp "$requirements" .venv/requirements.installed
fi
export VIRTUAL_ENV="$PWD/.venv" PATH="$PWD/.venv/bin:$PATH"

# The extension is a workspace of its own. In the root's target folder it reuses what is built there.
CARGO_TARGET_DIR=$(realpath --canonicalize-missing "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR
