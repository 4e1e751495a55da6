"""The three lists of dependencies agree, and `make` turns an old Python away."""

import os
import shutil
import subprocess
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from running import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def by_name(lines):
    return {canonicalize_name(requirement.name): requirement for requirement in map(Requirement, lines)}


def test_the_lock_pins_every_dependency_within_its_range():
    lines = (ROOT / "envs/requirements.lock").read_text().splitlines()
    pins = by_name(line for line in lines if not line.startswith("#"))
    assert all(pin.url is None and str(pin.specifier).startswith("==") for pin in pins.values())
    for name, wanted in by_name(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]).items():
        assert str(pins[name].specifier).removeprefix("==") in wanted.specifier, name


def test_the_conda_environment_has_the_packages_dependencies():
    environment = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())
    assert environment["channels"] == ["conda-forge"]
    *from_conda, from_pip = environment["dependencies"]
    listed = by_name(line.replace("matplotlib-base", "matplotlib") for line in from_conda + from_pip["pip"])
    for name, wanted in by_name([*PROJECT["dependencies"], "python" + PROJECT["requires-python"]]).items():
        assert listed[name].specifier == wanted.specifier, name


def test_make_refuses_an_old_python_and_builds_nothing(project):
    shutil.copytree(ROOT / "envs", "envs")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, name)
    old = project.folder / "old python"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.2\n')
    old.chmod(0o755)
    environment = os.environ | {"MAKEFLAGS": ""}
    done = subprocess.run(["make", "quick", f"PYTHON={old}"], env=environment, capture_output=True, text=True)
    assert done.returncode != 0
    assert f"needs Python 3.11 or newer, and {old} is Python 3.9.2" in done.stderr
    assert not (project.folder / ".venv").exists()
