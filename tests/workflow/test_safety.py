"""No finished sample is lost, made twice or counted twice, whatever is done to the real workflow."""

import os
import shutil
import signal
import subprocess
import sysconfig
import time

import pyarrow.parquet as pq
import pytest
from running import ROOT, Project, plan_for, shard_states

from sccperc.report.tidy import load_table, read_whole_estimates
from sccperc.run.launch import lock_outputs

pytestmark = pytest.mark.slow


def tiny(samples=16384, sizes=(4, 6, 8)):
    """Thresholds, and clusters at the p of a pilot."""
    sampling = {"sizes": list(sizes), "samples": samples}
    return {
        "scale": "tiny",
        "only": "manhattan",
        "fits": {"replicas": 20},
        "lattices": {"manhattan": {"sample_at": None}},
        "scales": {"tiny": {"thresholds": sampling, "clusters": sampling, "pilot_size": 8}},
    }


def estimates(project):
    (path,) = project.folder.glob("results/work/tiny/estimates/manhattan/[!.]*/_tables/manhattan")
    found = read_whole_estimates(lambda name: load_table(path, name))
    assert found
    return repr(found)


@pytest.fixture(scope="module")
def finished(shared_run):
    return shared_run("tiny run", tiny(), "analysis")


@pytest.fixture
def copy(finished, project):
    return finished.copy_to(project.folder)


def test_a_kill_and_a_resume_on_one_core_equal_an_unbroken_run_on_two(finished, project):
    project.configure(tiny())
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(project.command("analysis", cores=1), start_new_session=True, **quiet) as run:
        while run.poll() is None and not any(project.store.rglob("*.parquet")):
            time.sleep(0.005)
        os.killpg(run.pid, signal.SIGKILL)
    survivors = shard_states(project.store)
    assert 1 < len(survivors) < len(shard_states(finished.store))

    for path in (project.folder / ".snakemake").rglob("*"):  # what a power cut may leave
        if path.is_file():
            path.write_bytes(b"")
    project.snakemake("analysis", cores=1)
    assert survivors.items() <= shard_states(project.store).items()
    assert estimates(project) == estimates(finished)
    for path in finished.store.rglob("*.parquet"):
        assert (
            pq.ParquetFile(path)
            .read()
            .equals(pq.ParquetFile(project.store / path.relative_to(finished.store)).read())
        )


def test_an_observable_survives_a_kill_tops_up_and_pools_alike_on_one_core_and_on_two(project, tmp_path):
    def start(project, samples, **changes):
        entries = {
            name: {"function": f"{ROOT}/examples/observables.py:{name}", "samples": samples}
            for name in ("two_point", "paths")
        }
        project.configure(tiny(), {"observables": entries, **changes})

    (tmp_path / "unbroken").mkdir()
    unbroken = Project(tmp_path / "unbroken")
    start(unbroken, 2000)
    unbroken.snakemake("analysis", cores=2)

    start(project, 1200)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(project.command("analysis", cores=1), start_new_session=True, **quiet) as run:
        while run.poll() is None and not any(project.store.glob("*/observables*/*/*/*.parquet")):
            time.sleep(0.005)
        os.killpg(run.pid, signal.SIGKILL)
    survivors = shard_states(project.store)
    assert 0 < sum("observables" in name for name in survivors) < 6
    start(project, 2000)
    project.snakemake("analysis", cores=1)
    assert survivors.items() <= shard_states(project.store).items()
    assert "red_bonds" in estimates(project)
    assert estimates(project) == estimates(unbroken)

    start(project, 2000, seed=2, pool=str(unbroken.folder / "results/work/tiny/sums"))
    project.snakemake("analysis")
    (tables,) = project.folder.glob("results/work/tiny/estimates/manhattan/[!.]*/_tables/manhattan")
    usage = load_table(tables, "usage")
    assert usage[usage.experiment.str.startswith("observables")].samples.tolist() == [4000] * 6


def test_an_observable_that_fails_late_names_its_line_and_stops_no_other_job(project):
    (project.folder / "mine.py").write_text(
        "def rare(sample):\n    return 1 // (len(sample.tails) > 14)\n\n\n"
        "def arcs(sample):\n    return len(sample.tails)\n"
    )
    entries = {
        name: {"function": f"mine.py:{name}", "sizes": [4], "samples": 5000} for name in ("rare", "arcs")
    }
    project.configure(tiny(), {"observables": entries})
    printed = " ".join(project.snakemake("shards", succeeds=False).split())
    assert "observables.rare failed on manhattan at L = 4" in printed
    assert "mine.py, line 2: ZeroDivisionError" in printed
    assert any(project.store.glob("*/observables.arcs.*/*/*/*.parquet"))


def test_forcing_deleting_and_moving_touch_no_shard(copy):
    states = shard_states(copy.store)
    assert "rule simulate" in copy.snakemake("shards", "--forceall")
    assert shard_states(copy.store) == states

    copy.snakemake("--delete-all-output")
    assert not any((copy.folder / "results/work/tiny/simulate").rglob("*.json"))
    assert shard_states(copy.store) == states

    shutil.rmtree(copy.folder / ".snakemake")
    moved = Project(copy.folder.rename(copy.folder.with_name("moved")))
    assert "rule simulate" in moved.snakemake("shards")
    assert shard_states(moved.store) == states


def test_an_edited_clone_that_is_not_installed_touches_no_shard(copy, tmp_path):
    clone = tmp_path / "a clone"
    for name in ("workflow", "envs", "scripts", "profiles", "src"):
        shutil.copytree(ROOT / name, clone / name)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, clone)
    rules = clone / "workflow/rules/simulate.smk"
    rules.write_text(rules.read_text().replace("{params.job:q}", "{params.job:q} "))
    for path in (clone / "Snakefile", clone / "scripts/simulate.py", copy.folder / "config.yaml"):
        path.write_text(f"{path.read_text()}\n# A comment\n")
    workers = clone / "src/sccperc/store/workers.py"
    workers.write_text(workers.read_text().replace("Kept ", "The clone kept "))

    # -S hides the installed package, and the path gives the dependencies back.
    states, copy.snakefile = shard_states(copy.store), clone / "Snakefile"
    python, *arguments = copy.command("shards")
    copy.run([python, "-S", *arguments], PYTHONPATH=sysconfig.get_path("purelib"))
    assert any("The clone kept" in log.read_text() for log in copy.folder.rglob("*.log"))
    assert shard_states(copy.store) == states


def test_raising_and_lowering_the_counts(finished, project):
    project.configure(tiny(samples=18000, sizes=(4, 6, 8, 10)))
    project.snakemake("analysis")
    fresh, states = estimates(project), shard_states(project.store)
    project.configure(tiny())
    project.snakemake("analysis")
    assert estimates(project) == estimates(finished) != fresh
    assert shard_states(project.store) == states

    raised = finished.copy_to(project.folder / "raised")
    raised.configure(tiny(samples=18000, sizes=(4, 6, 8, 10)))
    raised.snakemake("analysis")
    assert estimates(raised) == fresh
    assert shard_states(finished.store).items() <= shard_states(raised.store).items()
    rows = [
        sum(pq.read_metadata(path).num_rows for path in p.store.rglob("*.parquet")) for p in (raised, project)
    ]
    assert rows[0] == rows[1]


def test_another_seeds_estimates_do_not_pass_for_ours_once_snakemake_has_forgotten(finished, copy):
    copy.snakemake("analysis", "--config", "seed=2")
    assert estimates(copy) != estimates(finished)
    shutil.rmtree(copy.folder / ".snakemake")
    copy.snakemake("analysis")
    assert estimates(copy) == estimates(finished)


def test_damaged_and_missing_shards_are_named_and_made_again(finished, copy):
    cut, flipped, lost, *others = sorted(copy.store.rglob("*.parquet"))
    os.truncate(cut, cut.stat().st_size // 2)
    with flipped.open("r+b") as file:
        file.seek(2000)
        file.write(b"damage")
    lost.unlink()
    before = [path.stat().st_mtime_ns for path in others]

    transcript = copy.snakemake("analysis")
    for path in (cut, flipped):
        assert f"{path.relative_to(copy.folder)} is damaged" in transcript
        assert path.with_name(f"{path.name}.damaged1").exists()
    assert estimates(copy) == estimates(finished)
    assert [path.stat().st_mtime_ns for path in others] == before


def test_analysis_from_pooled_shards_alone_lists_other_models(finished, smoke_project, project):
    others = shutil.ignore_patterns(*(folder.name for folder in finished.store.iterdir()))
    shutil.copytree(smoke_project.store, "other models", ignore=others)
    project.configure(tiny(), {"simulate": False, "pool": [str(finished.store), "other models"]})
    transcript = project.snakemake("analysis")
    assert "of another model" in transcript
    assert estimates(project) == estimates(finished)
    assert not project.store.exists()


def test_a_queued_job_is_not_reached_by_an_edit_to_the_config(copy):
    (snapshot,) = (copy.folder / ".snakemake/sccperc").glob("*.pickle")
    receipt = min((copy.folder / "results/work/tiny/simulate").rglob("*.json"))
    written = receipt.read_text()
    receipt.unlink()
    (copy.folder / "config.yaml").write_text("scale: [half way through an edit")
    command = copy.command(str(receipt.relative_to(copy.folder)), "--mode", "remote", "--force-use-threads")
    with lock_outputs(plan_for(tiny())):  # as the run that queued it does
        copy.run(command, SCCPERC_RUN=str(snapshot))
    assert receipt.read_text() == written


def test_a_second_run_of_the_same_outputs_is_refused_and_one_of_others_is_not(finished, copy):
    states = shard_states(copy.store)
    with lock_outputs(plan_for(tiny())):
        assert "Another run is making" in copy.snakemake("analysis", "--config", "seed=2", succeeds=False)
        copy.snakemake("shards", "--config", "study=other")
    assert shard_states(copy.store) == states
    assert estimates(copy) == estimates(finished)
