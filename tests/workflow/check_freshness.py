"""Run by `make test-freshness`. Whatever was done before, a run's outputs equal those of a fresh run."""

import json
import os
import random
import re
import shutil
from contextlib import chdir
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from running import Project, checksums, own_snakefile, plan_for, run_stages, simulate

from sccperc.report.files import MANIFEST

SEEDS = os.environ.get("SEEDS", "1").split()
SAMPLING = {"sizes": [4, 6, 8], "samples": 1}
BASE = {
    "scale": "tiny",
    "study": "trial",
    "lattices": {"mine": {"geometry": "square", "orientation": "undirected", "experiments": ["thresholds"]}},
    "scales": {"tiny": {"thresholds": SAMPLING, "clusters": SAMPLING}},
}
# Each edit switches between two values, so that a sequence comes back to settings that it has had before.
EDITS = {
    "seed": ({"seed": 1}, {"seed": 2}),
    "only": ({"only": ["mine"]}, {"only": ["random_diode", "mine"]}),
    "fits": ({"fits": {"replicas": 20}}, {"fits": {"replicas": 30}}),
    "nu": ({}, {"lattices": {"mine": {"nu": 1.2}}}),
    "pool": ({}, {"pool": ["../colleague/results/shards"]}),
    "sizes": ({}, {"scales": {"tiny": {"thresholds": {"sizes": [4, 6, 8, 12]}}}}),
}
NOTE = "figures/random_diode/my notes.txt"
# Each is asked for alone. The last three are made by the user's rules.
TARGETS = [
    "results/trial/estimates.csv",
    "results/trial/report.html",
    "results/trial/figures/mine/wrapping.png",
    "copy.csv",
    "plotted.csv",
    "tabled.csv",
]
COPIES = {
    "copy.csv": "estimates.csv",
    "plotted.csv": "figures/mine/wrapping.csv",
    "tabled.csv": "tables/thresholds.csv",
}


def changes_for(switched):
    return BASE, *(values[key in switched] for key, values in EDITS.items())


def configure(project, switched):
    project.configure(*changes_for(switched))
    return project


def new_project(folder):
    folder.mkdir()
    return Project(folder, own_snakefile(folder.parent))


def outputs_of(project):
    """All but the CPU time, which is on the page and in the shards and sums, and so in their checksums."""
    folder = project.folder / "results/trial"
    page = re.sub(r"(&lt; )?0\.00\d+(?= core-hours|</td>)", "", (folder / "report.html").read_text())
    provenance = re.sub(
        r'"(core_hours|cpu_seconds|checksum)": .*', "", (folder / "provenance.json").read_text()
    )
    timed = {"report.html": page, "provenance.json": provenance}
    for path in folder.glob("sums/*/*.parquet"):
        timed[path.relative_to(folder).as_posix()] = pq.read_table(path).to_pydict()
    manifest = json.loads((folder / MANIFEST).read_text())
    manifest["files"] |= dict.fromkeys(timed)
    return checksums(folder) | timed | {MANIFEST: manifest}


def forget(project, _):
    shutil.rmtree(project.folder / ".snakemake", ignore_errors=True)


def move(project, _):
    project.folder = project.folder.rename(f"{project.folder}+")


def copy_the_results_alone(project, _):
    """With new times, as `cp -r` and `scp` leave them."""
    source, project.folder = project.folder, Path(f"{project.folder}+")
    shutil.copytree(source / "results", project.folder / "results", copy_function=shutil.copy)


def analyse_otherwise(project, switched):
    configure(project, switched ^ {"seed"}).snakemake("analysis")


def lose_the_work_folder(project, _):
    shutil.rmtree(project.folder / "results/work")


def dry_run_otherwise(project, switched):
    before = checksums(project.folder / "results")
    configure(project, switched ^ {"seed", "only"}).snakemake("--dry-run")
    assert checksums(project.folder / "results") == before


MISHAPS = [forget, move, copy_the_results_alone, analyse_otherwise, lose_the_work_folder, dry_run_otherwise]


@pytest.mark.parametrize("seed", SEEDS)
def test_after_any_history_the_outputs_are_those_of_a_fresh_run(tmp_path, seed):
    rng, switched, fresh = random.Random(seed), frozenset(), {}
    colleague = new_project(tmp_path / "colleague")
    colleague.configure(BASE, {"seed": 3, "only": "mine"})
    colleague.snakemake("shards")
    project = configure(new_project(tmp_path / "ours"), switched)
    project.snakemake(*COPIES)
    fresh[switched] = outputs_of(project)
    note = project.folder / "results/trial" / NOTE
    note.parent.mkdir()
    note.write_text("mine")

    # Every edit is made and undone, every mishap befalls and every target is asked for, in a random order.
    edits = rng.sample([*EDITS], len(EDITS))
    steps = [{key} for key in edits[:4]] + [set(edits[4:]), set(edits)]
    targets = rng.sample(TARGETS, len(TARGETS))
    for edit, mishap, target in zip(steps, rng.sample(MISHAPS, len(MISHAPS)), targets, strict=True):
        switched ^= edit
        mishaps = [mishap, *([forget] if rng.random() < 0.5 else [])]
        print(sorted(switched), [mishap.__name__ for mishap in mishaps], target)
        for mishap in mishaps:
            mishap(project, switched)
        printed = configure(project, switched).snakemake(target)
        assert "This replaces another run" in printed and "The user's onstart" in printed
        if switched not in fresh:
            other = configure(new_project(tmp_path / f"fresh {len(fresh)}"), switched)
            with chdir(other.folder):  # in this process, which also keeps it apart from what is tested
                simulate(plan_for(*changes_for(switched)))
                run_stages(*changes_for(switched))
            fresh[switched] = outputs_of(other)
        outputs = outputs_of(project)
        assert outputs.pop(NOTE)
        assert outputs == fresh[switched]
        assert "Nothing to be done" in project.snakemake(target)

        if target in COPIES:
            assert checksums(project.folder)[target] == fresh[switched][COPIES[target]]

        # The user's other rules catch up with outputs that were made without them.
        project.snakemake("default", *COPIES)
        made = checksums(project.folder)
        assert [made[copy] for copy in COPIES] == [fresh[switched][name] for name in COPIES.values()]
        assert "Nothing to be done" in project.snakemake("default", *COPIES)
    assert len({outputs["estimates.csv"] for outputs in fresh.values()}) == len(fresh)
