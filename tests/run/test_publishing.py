"""Which files a run owns, and when they are out of date."""

import os
import re
import shutil
from pathlib import Path

import pytest
from running import ROOT, checksums, config_tree, plan_for, simulate

from sccperc.run import stages
from sccperc.run.launch import start_run
from sccperc.run.publishing import file_pattern, is_published, publish, published_receipt
from sccperc.run.receipts import find_receipts

pytestmark = pytest.mark.usefixtures("project")
TINY = {
    "scale": "tiny",
    "only": "manhattan",
    "scales": {"tiny": {name: {"sizes": [4, 6, 8], "samples": 1} for name in ("thresholds", "clusters")}},
}
OUTPUTS = Path("results/tiny")


def write(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def finish(*changes):
    """A run in which each job writes its digest in place of its files. Returns what it said first."""
    run, opening = start_run(config_tree(TINY, *changes))
    for stage, folder in run.folders.items():
        with run.making(stage) as draft:
            for name in run.plan.singles if stage == "figures/fig06_wrapping" else ():
                write(draft / f"figures/{name}/fig06_wrapping.png", folder.name)
            write(draft / ("report.html" if stage == "page" else "_private.json"), folder.name)
    publish(run.plan, run.folders)
    return opening


def missing(*changes):
    """The stages that Snakemake would make."""
    folders = stages.stage_folders(plan := plan_for(TINY, *changes))
    wanted = folders | {"publish": published_receipt(plan, folders)}
    return {stage for stage, path in wanted.items() if not path.exists()}


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 2},
        {"fits": {"points": 4}},
        {"lattices": {"manhattan": {"nu": 1.2}}},
        {"lattices": {"manhattan": {"exact_threshold": 0.7}}},
        {"pool": ["."]},
        {"simulate": False},
    ],
    ids=str,
)
def test_the_results_folder_alone_tells_what_a_change_outdates(change):
    finish()
    shutil.rmtree(".snakemake")
    Path("results").rename("moved")
    assert missing({"results": "moved"}) == set()
    outdated = missing({"results": "moved"}, change)
    assert {
        "estimates/manhattan",
        "averages",
        "tables",
        "figures/fig07_thresholds",
        "page",
        "publish",
    } <= outdated
    assert "figures/fig03_lattices" not in outdated
    assert ("wrapping_curves/manhattan" in outdated) == bool(change.keys() & {"seed", "pool", "simulate"})


def test_settings_that_the_run_does_not_use_outdate_nothing():
    finish()
    assert (
        missing({"lattices": {"ice": {"nu": 1.2}}, "scales": {"paper": None}, "only": "MANHATTAN"}) == set()
    )


@pytest.mark.parametrize("lost", ["figures/manhattan/fig06_wrapping.png", "sccperc-manifest.json"])
def test_a_folder_that_has_lost_a_file_is_published_again(lost, monkeypatch):
    monkeypatch.setattr("sccperc.run.publishing.certain_files", lambda plan: ["report.html"])
    finish()
    run, _ = start_run(config_tree(TINY))
    assert is_published(run.plan, run.folders)
    (OUTPUTS / lost).unlink()
    assert not is_published(run.plan, run.folders)


@pytest.mark.parametrize("results", ["results", "../up (2)", "a link"])
def test_an_output_is_a_target_however_its_folder_is_spelt_and_a_users_file_is_not(results, project):
    Path("a link").symlink_to(project.folder.parent)
    plan = plan_for(TINY, {"results": results})
    pattern = re.compile(file_pattern(plan, stages.stage_folders(plan)))
    folder = Path(results, "tiny")
    for spelt in (folder, f"./{folder}", f"{folder}/", folder.absolute(), folder.resolve()):
        assert pattern.fullmatch(f"{spelt}/figures/manhattan/fig06_wrapping.png")
        assert not pattern.fullmatch(f"{spelt}/figures/manhattan/my_plot.png")
    assert not pattern.fullmatch(f"old/{folder}/estimates.csv")


def test_a_killed_job_leaves_no_folder():
    finish()
    run, _ = start_run(config_tree(TINY, {"seed": 2}))
    with pytest.raises(KeyboardInterrupt), run.making("estimates/manhattan") as draft:
        write(draft / "manhattan.json")
        raise KeyboardInterrupt
    assert "estimates/manhattan" in missing({"seed": 2}) - missing()


def test_coming_back_to_earlier_settings_publishes_again():
    finish()
    finish({"only": "ice"})
    assert "publish" in missing() and "estimates/manhattan" not in missing()


@pytest.mark.parametrize(
    ("edited", "redone"),
    [
        (
            "report/figures/thresholds.py",
            {"figures/fig05_out_components", "figures/fig07_thresholds", "figures/convergence"},
        ),
        ("report/templates/page.html", set()),
    ],
)
def test_an_edit_to_a_figure_outdates_only_those_in_its_module(edited, redone, project, monkeypatch):
    package = shutil.copytree(
        ROOT / "src/sccperc", project.folder / "copy", ignore=shutil.ignore_patterns("__pyc*")
    )
    finish()
    monkeypatch.setattr(stages, "_PACKAGE", package)
    monkeypatch.setattr(stages, "_code", stages._code.__wrapped__)
    assert missing() == set()
    write(package / edited, "edited")
    assert missing() == {*redone, "page", "publish"}
    write(package / "statistics/reweighting.py", "edited")
    assert "wrapping_curves/manhattan" in missing()


def test_a_run_says_what_it_replaces_and_leaves_only_its_own_files():
    assert "replaces" not in finish()
    assert "replaces" not in finish()
    other = {"only": "random_diode", "seed": 2}
    assert "another run in results/tiny (seed 1, on manhattan), which differs in: seed, only." in finish(
        other
    )
    assert not (OUTPUTS / "figures/manhattan").exists()
    finish(other, {"results": "fresh"})
    assert checksums(OUTPUTS) == checksums(Path("fresh/tiny"))


def test_the_users_files_are_never_removed():
    finish()
    theirs = ["notes.txt", "figures/manhattan/notes.txt", "figures/manhattan/fig06_wrapping.png"]
    for name in (*theirs, "figures/ice/fig06_wrapping.png"):
        write(OUTPUTS / name)
    finish({"only": "ice"})
    for name in (*theirs, "figures/ice/fig06_wrapping.yours1.png"):
        assert (OUTPUTS / name).read_text() == "mine"
    assert (OUTPUTS / "figures/ice/fig06_wrapping.png").read_text() != "mine"


def test_starting_a_run_only_reads_the_results(monkeypatch):
    """So a dry run changes nothing, and a second user needs to own no file."""
    plan = simulate(plan_for(TINY))
    finish()
    touched, lost, *_ = sorted(plan.store.rglob("*.parquet"))
    os.utime(touched)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "another cache")

    def states():
        return {path: path.stat().st_ctime_ns for path in plan.results.rglob("*")}

    before = states()
    start_run(config_tree(TINY))
    assert states() == before
    lost.unlink()
    before = states()
    run, opening = start_run(config_tree(TINY, {"fits": {"points": 4}}))
    assert f"{lost} is missing" in opening
    assert sorted(receipt.exists() for receipt in run.receipts.values()) == [False, True]
    assert states() == before


def test_a_copied_shard_is_read_once(monkeypatch):
    plan = simulate(plan_for(TINY))
    for path in plan.store.rglob("*.parquet"):
        os.utime(path)
    monkeypatch.setattr("sccperc.run.receipts._CLOCK_TICK_NS", 0)
    assert find_receipts(plan)[1] == []
    monkeypatch.setattr("sccperc.run.receipts.verify", pytest.fail)
    assert find_receipts(plan)[1] == []
