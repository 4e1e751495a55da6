"""An output that is asked for by name is fresh, and no option gets round the lock or loses an edit.

Every run here has a user's Snakefile, with its own `onstart`.
"""

import json
import shutil
from pathlib import Path

import pytest
from running import Project, checksums, own_snakefile, plan_for

from sccperc.report.files import MANIFEST
from sccperc.run.launch import lock_outputs

pytestmark = pytest.mark.slow

CONFIG = {
    "scale": "tiny",
    "study": "trial",
    "only": "mine",
    "fits": {"replicas": 20},
    "lattices": {"mine": {"geometry": "square", "orientation": "undirected", "experiments": ["thresholds"]}},
    "scales": {"tiny": {"thresholds": {"sizes": [4, 6, 8], "samples": 1}}},
}
OUTPUTS = Path("results/trial")
ESTIMATES = OUTPUTS / "estimates.csv"
FIGURE = OUTPUTS / "figures/mine/wrapping.png"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A first run, which asks only for a lattice's figure, and then the rest."""
    folder = tmp_path_factory.mktemp("finished")
    project = Project(folder, own_snakefile(folder))
    project.configure(CONFIG)
    project.snakemake(str(FIGURE))
    assert (folder / FIGURE).exists()
    project.snakemake("default", "copy.csv", "tabled.csv")
    return project


@pytest.fixture
def copy(finished, project):
    return finished.copy_to(project.folder)


def test_each_way_to_name_an_output_sees_another_seed_though_snakemake_has_forgotten(copy):
    shutil.rmtree(".snakemake")
    written = [OUTPUTS / name for name in json.loads((OUTPUTS / MANIFEST).read_text())["files"]]
    for targets in (
        written,
        [ESTIMATES],
        [FIGURE],
        [ESTIMATES.absolute()],
        [OUTPUTS],
        ["copy.csv"],
        ["tabled.csv"],
    ):
        printed = copy.snakemake(*map(str, targets), "--dry-run", "--config", "seed=2")
        assert "rule simulate" in printed and "rule publish\n" in printed


def test_touch_does_not_pass_one_seeds_files_off_as_anothers(copy):
    before = ESTIMATES.read_text()
    copy.snakemake("default", "copy.csv", "--touch", "--config", "seed=2")
    copy.snakemake("copy.csv", "--config", "seed=2")
    assert Path("copy.csv").read_text() == ESTIMATES.read_text() != before


def test_a_file_that_the_run_does_not_write_is_refused_though_an_earlier_run_did(copy):
    manifest = json.loads((OUTPUTS / MANIFEST).read_text())
    manifest["files"]["figures/old.png"] = manifest["files"]["figures/mine/wrapping.png"]
    (OUTPUTS / MANIFEST).write_text(json.dumps(manifest))
    old = shutil.copy(FIGURE, OUTPUTS / "figures/old.png")
    next(OUTPUTS.glob(".sccperc-*")).rename(OUTPUTS / ".sccperc-0")
    printed = copy.snakemake(str(old), "--latency-wait=0", succeeds=False)
    assert f"Error: this run has no data for {old}" in printed


def test_to_delete_a_folder_that_is_a_target_spares_the_users_files(copy):
    (OUTPUTS / "tables/notes.txt").write_text("mine")
    copy.snakemake("tabled.csv", "--delete-all-output")
    assert (OUTPUTS / "tables/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("lost", [FIGURE, ESTIMATES], ids=str)
def test_a_lost_file_comes_back(copy, lost):
    before = checksums(OUTPUTS)
    lost.unlink()
    assert "not present" not in copy.snakemake()
    assert checksums(OUTPUTS) == before
    assert "Nothing to be done" in copy.snakemake()


@pytest.mark.parametrize(
    "options",
    [("--force", str(ESTIMATES)), ("--no-hooks", "--forcerun", "publish"), ("--delete-all-output",)],
    ids=" ".join,
)
def test_an_edited_file_is_kept(copy, options):
    before = checksums(OUTPUTS)
    for path in (ESTIMATES, FIGURE):
        path.write_text("edited")
    copy.snakemake(*options)
    for path in (ESTIMATES, FIGURE):
        assert path.with_stem(f"{path.stem}.yours1").read_text() == "edited"
    left = {name: checksum for name, checksum in checksums(OUTPUTS).items() if ".yours1" not in name}
    if "--delete-all-output" in options:
        assert left.keys() == {MANIFEST, "figures/mine/wrapping.png"}
    else:
        assert left == before


def test_a_file_that_is_edited_while_the_run_lasts_is_kept(copy):
    copy.snakefile = own_snakefile(copy.folder)
    with copy.snakefile.open("a") as file:
        file.write(f"\nonstart:\n    Path('{ESTIMATES}').write_text('edited')\n")
    copy.snakemake("--forcerun", "publish")
    assert ESTIMATES.with_stem("estimates.yours1").read_text() == "edited"


def test_beside_a_live_run_whatever_writes_is_refused_and_whatever_only_looks_is_not(copy):
    before = checksums(OUTPUTS)
    with lock_outputs(plan_for(CONFIG)):
        for options in ((), ("--no-hooks", "--forceall"), ("--touch",), ("--delete-all-output",)):
            assert "Another run is making results/trial" in copy.snakemake(*options, succeeds=False)
        assert "Another run is making results/trial" in copy.sccperc("run", succeeds=False)
        for options in (("--dry-run",), ("--summary",), ("--delete-all-output", "--dry-run")):
            copy.snakemake(*options)
    assert checksums(OUTPUTS) == before


def test_a_run_that_starts_as_the_last_one_ends_is_refused(copy):
    """The first run's `onsuccess` starts the second."""
    second = copy.command("--config", "seed=2")
    copy.snakefile = own_snakefile(copy.folder)
    with copy.snakefile.open("a") as file:
        file.write(f"\nimport subprocess\nonsuccess:\n    subprocess.run({second!r})\n")
    printed = copy.snakemake("--forcerun", "publish")
    assert "Another run is making" in printed
    assert printed.count("Building DAG") == 1  # the second is refused before it looks at any output
