"""Sums: what they hold, how they pool, and what happens when they are damaged or all that is left."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from known_models import MANHATTAN, sample_table
from running import checksums, config_tree, plan_for, run_stages, simulate
from scipy.stats import binom

import sccperc
from sccperc.errors import UserError
from sccperc.methods.fixed_p import weighted_totals
from sccperc.methods.paper.sweeps import between_points
from sccperc.run.launch import start_run
from sccperc.run.progress import Survey
from sccperc.run.selection import current_sums
from sccperc.statistics.reweighting import convolution_matrix, efficiency
from sccperc.store import summing

pytestmark = pytest.mark.usefixtures("project")

SIZES = [4, 6, 8]
BLOCK = 512


def settings(blocks=32, **more):
    """A study, which has few figures."""
    counts = {"sizes": SIZES, "samples": blocks * BLOCK}
    return {
        "scale": "tiny",
        "study": "mine",
        "only": "manhattan",
        "fits": {"replicas": 50},
        "lattices": {"manhattan": {"experiments": ["thresholds", "clusters"]}},
        "scales": {"tiny": {"thresholds": counts, "clusters": counts}},
    } | more


def summed(blocks=32, **more):
    """Run as far as the sums, and return the folder that holds them."""
    simulate(plan_for(settings(blocks, **more)))
    run = run_stages(settings(blocks, **more), rules=["sums"])
    return str(run.folders["sums/manhattan/rest"] / "sums")


def totals(**more):
    series = current_sums(plan_for(settings(**more)), "manhattan")
    return {
        (sums.experiment, sums.size, name): np.ravel(sums.total(name).sum(axis=0))
        for of_experiment in series.values()
        for sums in of_experiment
        for name in sums.names
    }


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in ours:
        assert ours[key] == pytest.approx(theirs[key], rel=1e-5, abs=1e-5 * np.abs(theirs[key]).max()), key


def planned_blocks(plan):
    return sorted(
        {(part.blocks.start, part.blocks.stop) for job in plan.jobs.values() for part in job.requests}
    )


def test_a_file_opens_in_pandas_and_its_rows_add_up_to_the_samples():
    frame = pd.read_parquet(Path(summed(300), "manhattan/clusters-L8.parquet"))
    rows = sample_table(MANHATTAN, "clusters", 8, 300 * BLOCK, p=0.6971571).to_pandas()
    assert len(frame) == 256
    assert (frame.first_block + frame.n_blocks).tolist() == [*frame.first_block[1:], 300]
    assert (frame.samples.sum(), frame.largest.sum()) == (len(rows), rows.largest.sum())
    assert frame.wraps_both.sum() == (rows.wraps_h & rows.wraps_v).sum()


@pytest.mark.slow
def test_pooled_sums_are_not_simulated_again_and_go_on_as_a_fresh_run_would():
    theirs = summed(300, results="theirs")
    assert planned_blocks(plan_for(settings(300, pool=[theirs]))) == []
    longer = plan_for(settings(340, pool=[theirs]))
    assert planned_blocks(longer) == [(300, 340)]
    simulate(longer)
    simulate(plan_for(settings(340, results="fresh")))
    assert_same(totals(blocks=340, pool=[theirs]), totals(blocks=340, results="fresh"))


@pytest.mark.slow
def test_a_block_counts_once_as_a_shard_or_in_any_number_of_sums_and_other_seeds_add_up():
    short, long, other = summed(33, results="a"), summed(300, results="b"), summed(results="c", seed=2)
    simulate(plan_for(settings(40)))
    pooled = totals(blocks=40, pool=[short, long, other, "b/shards", shutil.copytree(long, "copy")])
    first, second = totals(blocks=300, results="b"), totals(results="c", seed=2)
    assert pooled["clusters", 8, "samples"] == (300 + 32) * BLOCK
    assert_same(pooled, {key: first[key] + second[key] for key in first})


@pytest.mark.slow
def test_sums_that_overlap_inside_a_row_give_up_that_row_and_its_blocks_are_made():
    whole, early = summed(600, results="a"), summed(501, results="b")
    for path in Path(whole).rglob("*.parquet"):
        (part,) = summing.read_sums(path).totals
        summing.write_sums(path, [late_rows(part, 200)])
    plan = plan_for(settings(600, pool=[whole, early]))
    assert planned_blocks(plan) == [(501, 502)]
    simulate(plan)
    assert_same(totals(blocks=600, pool=[whole, early]), totals(blocks=600, results="a"))


def late_rows(part, first):
    sums = {name: rows[first:] for name, rows in part.sums.items()}
    start, stop = map(int, part.bounds[[first, -1]])
    header = replace(part.header, first_block=start, n_blocks=stop - start, n_samples=(stop - start) * BLOCK)
    return replace(part, header=header, bounds=part.bounds[first:], sums=sums)


def test_sums_stand_in_for_a_pilots_samples_only_if_the_same_pilot_chose_their_p():
    def piloted(size, **more):
        tree = settings(**more)
        tree["lattices"] = {"manhattan": {"experiments": ["clusters"], "sample_at": None}}
        tree["scales"]["tiny"]["pilot_size"] = size
        return tree

    simulate(plan_for(piloted(8, results="theirs")))
    theirs = str(run_stages(piloted(8, results="theirs"), rules=["sums"]).folders["sums/manhattan/rest"])
    same = plan_for(piloted(8, pool=[theirs]))
    assert (same.jobs, same.pilots) == ({}, {})
    assert planned_blocks(plan_for(piloted(16, pool=[theirs]))) == [(0, 32)]


def outputs_in(folder):
    return {name: checksum for name, checksum in checksums(folder).items() if not name.startswith(".")}


def spoil(path):
    data = bytearray(path.read_bytes())
    data[100] ^= 1
    path.write_bytes(data)


def test_damaged_pooled_sums_are_named_and_their_blocks_simulated():
    theirs = summed(results="theirs")
    spoil(path := Path(theirs, "manhattan/clusters-L6.parquet"))
    run, opening = start_run(config_tree(settings(pool=[theirs])))
    assert f"The file of sums {path} is damaged: its contents do not match its checksum" in opening
    assert list(run.plan.jobs) == ["manhattan/clusters/L6/0"]


def test_single_samples_are_not_given_without_a_word_on_those_that_only_sums_hold(project):
    theirs = summed(results="theirs")
    project.configure(settings(pool=[theirs]))
    with pytest.raises(
        UserError, match="16,384 of the clusters samples of manhattan are only in pooled sums"
    ):
        sccperc.load_samples("manhattan", "clusters", 4)
    project.configure(settings(33, pool=[theirs]))
    simulate(plan_for(settings(33, pool=[theirs])))
    with pytest.warns(UserWarning, match="16,384 of the clusters samples"):
        assert len(sccperc.load_samples("manhattan", "clusters", 4)) == BLOCK


@pytest.mark.slow
def test_deleting_all_output_keeps_sums_that_have_no_shards(project):
    simulate(plan_for(settings()))
    project.configure(settings())
    run_stages(settings())
    shutil.rmtree("results/shards")
    project.snakemake("--delete-all-output")
    assert not list(Path("results/mine").rglob("*.parquet"))
    assert plan_for(settings(pool=["results/shards"])).jobs == {}


def test_the_first_lines_forecast_the_disk_within_a_factor_of_three():
    tree = settings(300)
    tree["scales"]["tiny"] = {
        name: {"sizes": [16, 24, 32], "samples": 20_000} for name in ("thresholds", "clusters")
    }
    _, opening = start_run(config_tree(tree))
    forecast = float(re.search(r"shards will take about ([\d.]+) MB of disk", opening)[1])
    assert "The largest job takes about 500.0 MB of memory" in opening
    plan = simulate(plan_for(tree))
    taken = sum(path.stat().st_size for path in plan.store.rglob("*.parquet")) / 1e6
    assert 1 / 3 < forecast / taken < 3
    assert sum(row.final_bytes for row in Survey(plan).refresh().progress.values()) / 1e6 == taken


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(summing, "FORMAT", 2)
        theirs = summed(results="theirs")
    with pytest.raises(UserError, match=r"has format 2.*Upgrade sccperc"):
        plan_for(settings(pool=[theirs])).scan_pool()


@pytest.mark.slow
def test_a_finished_run_heals_its_sums_reopens_and_is_made_again_from_them_alone(caplog):
    simulate(plan_for(settings()))
    run = run_stages(settings())
    folder, first = run.plan.outputs, outputs_in(run.plan.outputs)

    work = run.folders["sums/manhattan/rest"] / "sums"
    damaged = [work / "manhattan/clusters-L4.parquet", folder / "sums/manhattan/thresholds-L8.parquet"]
    for path in damaged:
        spoil(path)
    lost = [work / "manhattan/clusters-L6.parquet", folder / "sums/manhattan/thresholds-L4.parquet"]
    lost[0].unlink()
    pd.DataFrame({"mine": [1]}).to_parquet(note := folder / "sums/notes.parquet")
    with pytest.raises(UserError, match=r"thresholds-L8\.parquet is damaged.*run snakemake again"):
        sccperc.analyse(folder)
    lost[1].unlink()
    _, opening = start_run(config_tree(settings()))
    assert all(f"The file of sums {path} is damaged" in opening for path in damaged + lost)
    run_stages(settings())
    damaged[1].with_name("thresholds-L8.parquet.damaged1").unlink()
    note.unlink()
    assert outputs_in(folder) == first

    shutil.copytree(folder, "copy")
    shutil.rmtree("results")
    expected = pd.read_csv("copy/estimates.csv")
    assert sccperc.analyse("copy").to_frame().value.tolist() == pytest.approx(
        expected.value.tolist(), rel=1e-9
    )
    again = outputs_in(run_stages(settings(simulate=False, pool=["copy/sums"])).plan.outputs)
    differing = {name for name in first | again if first.get(name) != again.get(name)}
    assert differing <= {"config.yaml", "provenance.json", "sccperc-manifest.json", "report.html"}

    own_pool = config_tree(settings(simulate=False, pool=[str(folder / "sums")]))
    before = start_run(own_pool)[0].folders
    run_stages(own_pool)
    assert start_run(own_pool)[0].folders == before

    # These sums are now all that is left of seed 1, and another run is about to replace them.
    shutil.rmtree("copy")
    simulate(plan_for(settings(seed=2)))
    run_stages(settings(seed=2))
    assert "has samples that are in none of our shards" in caplog.text
    assert plan_for(settings(pool=["results/shards"])).jobs == {}


@pytest.mark.parametrize("shift", [0.002, 0.02, 0.03])
def test_moments_move_a_mean_as_the_exact_weights_do_within_a_fifth_of_its_error(shift):
    p0, n_units = 0.7, MANHATTAN.n_units(16)
    data = sccperc.simulate("manhattan", "clusters", sizes=16, samples=50_000, p=p0)
    rows = data.to_frame()
    weights = np.exp(
        binom.logpmf(rows.occupied, n_units, p0 + shift) - binom.logpmf(rows.occupied, n_units, p0)
    )
    entries, largest = weighted_totals(data.sums[0], ["largest"], n_units, p0 + shift)[None][:, 0].sum(axis=0)
    error = rows.largest.std() / np.sqrt(len(rows) * efficiency(p0, p0 + shift, n_units))
    assert largest / entries == pytest.approx(np.average(rows.largest, weights=weights), abs=error / 5)
    assert abs(largest / entries - rows.largest.mean()) > 5 * error


@pytest.mark.parametrize("size", [4, 16, 48])
def test_a_sweeps_grid_gives_the_convolution_at_any_p_to_a_part_in_ten_thousand_of_its_height(size):
    data = sccperc.simulate("manhattan", "sweep", sizes=size, samples=1)
    table = pa.concat_tables(batch.table for batch in data.series[0].read())
    p = np.linspace(0, 1, 333)
    for name in ("largest", "mean"):
        exact = convolution_matrix(MANHATTAN.n_units(size), p) @ np.sum(table[name].to_pylist(), axis=0)
        gridded = between_points(data.sums[0].total(name).sum(axis=0), p)
        assert gridded == pytest.approx(exact, abs=1e-4 * exact.max())
