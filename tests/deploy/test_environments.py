"""The three lists of dependencies agree, and `make` copes with a Python that the pins do not fit."""

import os
import re
import shutil
import subprocess
import sys
import tomllib

import pytest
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


def test_snakemake_and_numba_have_upper_bounds_and_the_rules_use_no_private_name():
    wanted = by_name(PROJECT["dependencies"])
    assert "10.0" not in wanted["snakemake"].specifier
    assert "3.0" not in wanted["snakemake-executor-plugin-slurm"].specifier
    assert "0.99" not in wanted["numba"].specifier
    rules = "".join(path.read_text() for path in (ROOT / "workflow").rglob("*.smk"))
    assert not re.search(r"from snakemake|\w\._[a-z]|workflow\.[\w.]+ =|settings\.\w+ =", rules)


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.mark.parametrize(("minors", "chosen"), [((14, 12), 12), ((14, 10), 14)])
def test_a_python_that_the_pins_fit_is_preferred(project, minors, chosen):
    for name, minor in zip(("python3", f"python3.{minors[1]}"), minors, strict=True):
        pretend = f'exec "{sys.executable}" -Sc "import sys; sys.version_info = (3, {minor}, 0); $2"'
        script(project.folder / name, f'[ "$1" = -c ] && {pretend}\necho Python 3.{minor}')
    built = project.run(["/bin/sh", str(ROOT / "envs/create_venv.sh")], PATH=str(project.folder))
    assert f"Building .venv with Python 3.{chosen}." in built


@pytest.mark.parametrize(("refused", "succeeds"), [("*requirements.lock*", True), ("*install*", False)])
def test_without_wheels_for_the_pins_other_versions_are_taken_or_one_line_says_what_to_do(
    project, refused, succeeds
):
    python = '[ "$1" = -c ] && exit 1\n'
    python += f'echo "$*" >> calls\ncase "$*" in {refused}) yes No wheel | head; exit 1;; esac'
    script(project.folder / ".venv/bin/python", python)
    lines = project.run(["sh", str(ROOT / "envs/install.sh"), ".[test]"], succeeds=succeeds).splitlines()
    pinned, loose, *_ = (project.folder / "calls").read_text().splitlines()
    assert "--only-binary :all:" in pinned and loose.endswith("--editable .[test]")
    assert len(lines) == (1 if succeeds else 2)
    assert ("conda env create" in lines[-1]) != succeeds


def test_make_refuses_an_old_python_and_builds_nothing(project):
    shutil.copytree(ROOT / "envs", "envs")
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, name)
    old = project.folder / "old python"
    script(old, '[ "$1" = --version ] && echo Python 3.9.2')
    environment = os.environ | {"MAKEFLAGS": ""}
    done = subprocess.run(["make", "quick", f"PYTHON={old}"], env=environment, capture_output=True, text=True)
    assert done.returncode != 0
    assert f"needs Python 3.11 or newer, and {old} is Python 3.9.2" in done.stderr
    assert not (project.folder / ".venv").exists()
