#!/bin/sh
# install.sh PROJECT: installs . or .[test] in .venv, with the pins where they all have wheels, and otherwise
# with any versions that fit.

LOG=.venv/install.log
# Building one of these takes long, and needs more than a C compiler.
HEAVY=contourpy,llvmlite,matplotlib,numba,numpy,pandas,pillow,pyarrow,pydantic-core,rpds-py,scipy

install() {
    .venv/bin/python -m pip install --quiet "$@" >>"$LOG" 2>&1
}

: >"$LOG"
# Snakemake needs immutables, which has no wheel past Python 3.13. That wheel also holds a version in plain
# Python, which a newer one falls back on.
if .venv/bin/python -c 'import sys; sys.exit(sys.version_info < (3, 14))'; then
    packages=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
    install --only-binary :all: --python-version 3.13 --target "$packages" --constraint envs/requirements.lock immutables
fi
# connection-pool is plain Python, and has no wheel. Most modules are never imported, so none is compiled yet.
install --no-compile --only-binary :all: --no-binary connection-pool --constraint envs/requirements.lock --editable "$1" && exit 0
echo "The pinned versions cannot be installed here, so pip is looking for others that fit."
install --prefer-binary --only-binary "$HEAVY" --editable "$1" && exit 0
echo "Error: pip found no versions for $(.venv/bin/python --version) on this system (see $LOG). If the" \
    "network is up, delete .venv and add PYTHON=python3.13, or use: conda env create --file envs/environment.yaml" >&2
exit 1
