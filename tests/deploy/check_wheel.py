"""The package as a user installs it, away from the clone. Nothing here needs the network."""

import csv
import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from pages import blocks
from running import ROOT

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


def link_dependencies(requirements, site_packages):
    """Lend a new environment those of our packages that the requirements call for, and no others."""
    pending, seen = [(line, "") for line in requirements], set()
    while pending:
        line, extra = pending.pop()
        requirement = Requirement(line)
        key = (canonicalize_name(requirement.name), *requirement.extras)
        if key in seen or (requirement.marker and not requirement.marker.evaluate({"extra": extra})):
            continue
        seen.add(key)
        installed = distribution(requirement.name)
        pending += [(line, extra) for line in installed.requires or [] for extra in ("", *requirement.extras)]
        for top in {file.parts[0] for file in installed.files} - {"..", "__pycache__"}:
            if not (site_packages / top).exists():
                (site_packages / top).symlink_to(installed.locate_file(top))


def install(wheel, prefix):
    venv.create(prefix, symlinks=True)
    with zipfile.ZipFile(wheel) as archive:
        metadata = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
        lines = archive.read(metadata).decode().splitlines()
    link_dependencies(
        [line.removeprefix("Requires-Dist: ") for line in lines if line.startswith("Requires-Dist: ")],
        Path(sysconfig.get_path("purelib", "venv", {"base": str(prefix)})),
    )
    python("-m", "pip", "--python", prefix, "install", "--no-index", wheel)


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
    install(from_an_sdist(tmp_path / "dist"), prefix)
    its_python, its_sccperc = str(prefix / "bin" / "python"), str(prefix / "bin" / "sccperc")
    probe = "import importlib.util as u; print(u.find_spec('pytest'), u.find_spec('sccperc').origin)"
    assert project.run([its_python, "-c", probe]).startswith(f"None {prefix}{os.sep}")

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
    assert "manhattan" in project.run([its_sccperc, "status", "--only", "manhattan", "--verify"])
