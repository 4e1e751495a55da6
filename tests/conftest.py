import fcntl
import os
import signal
from pathlib import Path

import pytest
from running import Project


@pytest.fixture
def project(tmp_path, monkeypatch) -> Project:
    """An empty folder, with a space in its path, as the working directory."""
    folder = tmp_path / "my project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return Project(folder)


@pytest.fixture(scope="session")
def shared_run(tmp_path_factory, request):
    """Runs the workflow once for all of pytest-xdist's workers. Copy the folder before writing to it."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if hasattr(request.config, "workerinput") else base
    base = Path(os.environ.get("SHARED_RUNS", base))  # .ci/run shares them between its targets too

    def run(name: str, config: dict, *arguments: str) -> Project:
        project = Project(base / name)
        with (base / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            transcript = project.folder / "transcript.txt"
            if not project.folder.exists():
                project.folder.mkdir()
                project.configure(config)
                transcript.write_text(project.snakemake(*arguments))
        assert transcript.exists(), f"the shared run '{name}' failed in an earlier test"
        return project

    return run


@pytest.fixture(scope="session")
def smoke_project(shared_run) -> Project:
    """The default config, run to the end at the smoke scale."""
    return shared_run("smoke run", {"scale": "smoke"})


@pytest.fixture(scope="session")
def smoke_outputs(smoke_project) -> Path:
    """Its results/smoke: report.html, estimates.csv, tables/ and figures/."""
    return smoke_project.folder / "results" / "smoke"


def pytest_itemcollected(item):
    if item.path.name.startswith("check_"):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def hear_ctrl_c():
    """A suite that was started with & ignores Ctrl-C, and so would the programs that its tests interrupt."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
