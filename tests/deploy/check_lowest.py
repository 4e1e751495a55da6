"""Run by `make test-lowest`: the lowest version that pyproject.toml allows of each dependency will do."""

import subprocess
import tomllib
import venv

from packaging.requirements import Requirement
from running import ROOT

from sccperc.cli import app


def floors():
    for line in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        requirement = Requirement(line)
        (floor,) = (bound.version for bound in requirement.specifier if bound.operator == ">=")
        yield f"{requirement.name}=={floor}"


def test_the_floors_install_together_and_run_the_smoke_scale(project, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    venv.create(tmp_path / "lowest", with_pip=True, symlinks=True)
    pip, sccperc, snakemake = (
        str(tmp_path / "lowest/bin" / name) for name in ("pip", "sccperc", "snakemake")
    )
    subprocess.run(
        [pip, "install", "--quiet", "--no-compile", "--prefer-binary", *floors(), ROOT], check=True
    )

    assert "status" in project.run([sccperc, "--help"])
    for command in app.registered_commands:
        assert "Usage" in project.run([sccperc, command.name or command.callback.__name__, "--help"])
    project.run([sccperc, "init", "."])
    project.run([snakemake, "--cores=2", "--config", "scale=smoke", "only=manhattan"])
    assert "p_c,manhattan,best,0." in (project.folder / "results/smoke/estimates.csv").read_text()
    assert "all are sound" in project.run([sccperc, "status", "--verify"])
