"""The package as a user installs it, away from the clone, with the lowest versions that it allows."""

import csv
import os
import subprocess
import sys
import tomllib
import venv
import zipfile

import pytest
from packaging.requirements import Requirement
from pages import blocks
from running import ROOT

from sccperc.cli import app

BUNDLED = ("Snakefile", "config.yaml", "envs/environment.yaml", "profiles", "scripts", "workflow")


def python(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def from_an_sdist(folder):
    """`build` makes the sdist first and the wheel from that, so this tests both."""
    python("-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def from_a_git_url(folder):
    url = f"git+{ROOT.as_uri()}"
    python("-m", "pip", "wheel", "--no-index", "--no-deps", "--no-build-isolation", "-w", folder, url)
    return next(folder.glob("*.whl"))


def package_files(wheel):
    return {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}


def place_in_wheel(path):
    return path.removeprefix("src/") if path.startswith("src/") else f"sccperc/bundled/{path}"


def floors():
    for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        requirement = Requirement(line)
        (floor,) = (bound.version for bound in requirement.specifier if bound.operator == ">=")
        yield f"{requirement.name}=={floor}"


@pytest.mark.parametrize("build", [from_an_sdist, from_a_git_url])
def test_a_wheel_holds_the_package_and_the_workflow(build, tmp_path):
    """So the two kinds are alike, and one of them is run."""
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git clone")
    wheel = build(tmp_path)
    listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", "src", *BUNDLED]
    committed = subprocess.check_output(listing, cwd=ROOT, text=True).splitlines()
    assert package_files(wheel) == set(map(place_in_wheel, committed))


def test_the_installed_package_runs_in_an_empty_folder(project, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    prefix = tmp_path / "clean environment"
    venv.create(prefix, symlinks=True)
    options = "--quiet", "--no-compile", "--prefer-binary"
    python("-m", "pip", "--python", prefix, "install", *options, *floors(), from_an_sdist(tmp_path / "dist"))
    its_python, its_sccperc = str(prefix / "bin" / "python"), str(prefix / "bin" / "sccperc")
    probe = "import importlib.util as u; print(u.find_spec('pytest'), u.find_spec('sccperc').origin)"
    assert project.run([its_python, "-c", probe]).startswith(f"None {prefix}{os.sep}")

    for command in app.registered_commands:
        assert "Usage" in project.run([its_sccperc, command.name or command.callback.__name__, "--help"])

    (project.folder / "tutorial.txt").write_text("\n".join(blocks(ROOT / "docs" / "tutorial.md", "python")))
    assert "Test passed." in project.run([its_python, "-m", "doctest", "-v", "tutorial.txt"])
    assert "p_c = 0.69" in project.run([its_sccperc, "threshold", "manhattan", "--error", "3e-4"])
    (project.folder / "ring.csv").write_text("from,to\na,b\nb,c\nc,a\nc,d\n")
    assert "4 sites, 4 arcs" in project.run([its_sccperc, "network", "ring.csv"])

    project.run([its_sccperc, "init", "."])
    config = project.folder / "config.yaml"
    config.write_text(config.read_text().replace("scale: paper", "scale: smoke"))
    project.run([its_python, "-m", "snakemake", "--cores=2", "--config", "only=manhattan"])

    outputs = project.folder / "results" / "smoke"
    with (outputs / "estimates.csv").open() as file:
        rows = {(row["quantity"], row["lattice"], row["method"]): row for row in csv.DictReader(file)}
    assert 0.65 < float(rows["p_c", "manhattan", "best"]["value"]) < 0.75
    assert "Manhattan" in (outputs / "report.html").read_text()
    assert "all are sound" in project.run([its_sccperc, "status", "--only", "manhattan", "--verify"])
