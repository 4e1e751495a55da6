"""The whole workflow, as a user meets it."""

import json
import re
import shutil
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from running import ROOT, plan_for

import sccperc
from sccperc.config.loading import merge, read_yaml
from sccperc.report import files
from sccperc.report.files import MANIFEST
from sccperc.run.plan import make_plan
from sccperc.run.publishing import certain_files, possible_files
from sccperc.run.settings import validate
from sccperc.run.stages import stage_folders
from sccperc.store.shards import open_shard


def job_counts(transcript):
    table = transcript.split("Job stats:")[1].split("total")[0]
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)", table, re.MULTILINE)}


def test_one_command_writes_every_output_and_a_log_for_each_job(smoke_project, smoke_outputs):
    for name in files.report_files():
        assert (smoke_outputs / name).stat().st_size > 0
    transcript = (smoke_project.folder / "transcript.txt").read_text()
    assert re.search(r"scale smoke.*\n.*core-hours", transcript)
    logs = list((smoke_project.folder / "results/work/logs").rglob("*.log"))
    assert len(logs) == sum(job_counts(transcript).values()) - len(["published", "all"])
    assert all(log.read_text().endswith("Finished\n") for log in logs)


def test_each_file_that_a_run_writes_is_a_target_before_it(smoke_outputs, project):
    plan = plan_for({"scale": "smoke"})
    written = json.loads((smoke_outputs / MANIFEST).read_text())["files"]
    assert set(certain_files(plan)) < written.keys() < set(possible_files(plan, stage_folders(plan)))


def test_a_run_lists_no_files_and_shows_the_time_left_and_the_result(smoke_project):
    transcript = (smoke_project.folder / "transcript.txt").read_text()
    assert max(map(len, transcript.splitlines())) <= 200
    assert ".parquet" not in transcript and ".png" not in transcript
    assert "rule simulate: manhattan winding L6-10 chunk 0" in transcript
    assert re.search(r"steps .* done, about \d+ seconds left", transcript)
    assert transcript.endswith("The page is results/smoke/report.html\n")


def test_the_folder_records_its_shards_and_a_config_that_plans_the_same(smoke_project, smoke_outputs):
    provenance = json.loads((smoke_outputs / "provenance.json").read_text())
    shards = [open_shard(path) for path in smoke_project.store.rglob("*.parquet")]
    assert {record["checksum"] for record in provenance["shards"]} == {shard.checksum for shard in shards}
    assert provenance["core_hours"] * 3600 == pytest.approx(sum(shard.header.cpu_seconds for shard in shards))
    assert provenance["dependencies"]["numpy"] == np.__version__
    resolved = read_yaml(smoke_outputs / "config.yaml")
    alone = make_plan(validate(merge({}, resolved)))
    assert alone.jobs.keys() == plan_for(resolved).jobs.keys() == plan_for({"scale": "smoke"}).jobs.keys()


def test_a_second_run_does_nothing_and_a_fit_setting_redoes_only_the_analysis(smoke_project, project):
    smoke_project.copy_to(project.folder)
    again = project.snakemake()
    assert "Nothing to be done" in again
    assert re.search(r"manhattan +p_c = 0\.69.*The page is results/smoke/report.html\n$", again, re.DOTALL)
    planned = job_counts(project.snakemake("--dry-run", "--config", "fits={points: 4}"))
    assert planned == {"estimates": 4, "figures": 15} | dict.fromkeys(
        ("averages", "tables", "page", "publish", "published", "all"), 1
    )


@pytest.mark.slow
def test_snakemakes_own_report_holds_the_figures(smoke_project, project):
    smoke_project.copy_to(project.folder).snakemake("--report", "report.zip")
    names = {name.rpartition("/")[2] for name in zipfile.ZipFile("report.zip").namelist()}
    assert {f"{figure.stem}.png" for figure in files.FIGURES} | {"estimates.csv", "best.csv"} <= names


def test_the_papers_scale_is_planned_in_few_jobs_and_a_dry_run_writes_no_results(project):
    transcript = project.snakemake("--dry-run")
    assert "scale paper" in transcript and "rule simulate: ice growth L16384 chunk 1" in transcript
    assert 100 < sum(job_counts(transcript).values()) <= 5000
    assert not (project.folder / "results").exists()


def test_the_command_line_is_taken_as_typed(project):
    lattices = "lattices={ice: , icee: , 4_8_8: {geometry: square, orientation: undirected}}"
    words = ("scale=smoke", "results=2026_12_25", "only=4_8_8", lattices)
    transcript = project.snakemake("--list-target-rules", "--config", *words)
    assert "on 4_8_8." in transcript and "Outputs go to 2026_12_25/smoke." in transcript
    assert transcript.count("Warning: lattices.ice") == 1


def test_a_bad_config_stops_before_any_job_with_one_message(project):
    (project.folder / "mine.yaml").write_text("scales:\n  quick:\n    clusters: {sizes: [8, 15, 32]}\n")
    transcript = project.snakemake("--configfile", "mine.yaml", "--config", "scale=quick", succeeds=False)
    assert transcript.splitlines()[-1].startswith(
        "Error: scales.quick.clusters.sizes, for the lattice manhattan"
    )
    assert not (project.folder / "results").exists()


def test_a_rules_script_runs_by_itself_and_writes_a_table(smoke_project, project):
    smoke_project.copy_to(project.folder)
    (snapshot,) = project.folder.glob(".snakemake/sccperc/*.pickle")
    shutil.rmtree(curves := project.folder / "results/work/smoke/wrapping_curves/manhattan")
    project.run([sys.executable, str(ROOT / "scripts/wrapping_curves.py"), str(snapshot), "manhattan"])
    table = pd.read_csv(next(curves.glob("*/manhattan.csv")))
    rise = table.query("experiment == 'thresholds' and L == 16 and wrapping == 'one'")
    exact = sccperc.wrapping_probability("manhattan", 16, rise.p.tolist())
    assert rise.R.tolist() == pytest.approx(exact, abs=1e-9)
    # Each sample has two axes, and the convolution smooths, so the error is a little under the binomial one.
    middle = rise.iloc[(rise.R - 0.5).abs().argmin()]
    assert (
        0.2
        < middle.error / np.sqrt(0.25 / sccperc.load_samples("manhattan", "thresholds", 16).shape[0])
        < 1.1
    )
