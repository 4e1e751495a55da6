"""Every later release must read the shards in the folders here. Never remake them, or change these values."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from sccperc.config.loading import read_yaml
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.run.plan import make_plan
from sccperc.run.receipts import check_store
from sccperc.run.selection import choose_blocks
from sccperc.run.settings import validate
from sccperc.store.blocks import series_of

FOLDER = Path(__file__).with_name("format_1")

# Lattice, experiment, L, p, samples, and the moment of each column as it was before it was stored.
STORED = {
    "thresholds": ("diode", "thresholds", 4, None, 1024, {"m_h": 10356155, "m_v": 10523610}),
    "duality": (
        "diode",
        "duality",
        4,
        None,
        512,
        {"m_h": 2594520, "m_v": 2606616, "m_dual": 311019},
    ),
    "clusters": (
        "cubic_sites",
        "clusters",
        4,
        0.9,
        512,
        {
            "largest": 5155298,
            "mean": 3471899.59375,
            "wraps_h": 122138,
            "wraps_v": 122672,
            "wraps_z": 122514,
            "occupied": 7542172,
            "histogram": 357249,
        },
    ),
    "hulls": (
        "ice",
        "hulls",
        4,
        0.7,
        1024,
        {
            "sample": 14144091,
            "length_a": 473212,
            "length_b": 619576,
            "size": 418140,
            "axis": 24757,
            "occupied": 1029143,
        },
    ),
    "sweep": ("manhattan", "sweep", 4, None, 64, {"samples": 96, "largest": 573838, "mean": 505894}),
    "growth": (
        "manhattan",
        "growth",
        4,
        0.7,
        1024,
        {"samples": 1024, "wrapped": 0, "weights": 4412571.1703, "squared_weights": 5051578.73844},
    ),
    "imported": ("manhattan", "thresholds", 4, None, 65, {"m_h": 42830, "m_v": 50130}),
}


# What 0.2.0 added to the format: samples, and the sum of the columns' moments, by system and experiment.
ADDED_FOLDER = Path(__file__).with_name("release_0.2.0")
ADDED = {
    ("sites", "winding"): (524288, 8457163),
    ("leaning", "growth"): (2048, 316772220.887),
    ("leaning", "dual_growth"): (256, 15314553.3613),
    ("four", "growth"): (8192, 642035003.545),
    ("long", "thresholds"): (1024, 20200220),
    ("ring", "sweep"): (64, 119861224),
}


def moment(column):
    """The sum of each value times its place, so that order counts. A null threshold is -1."""
    values = column.combine_chunks()
    values = values.flatten() if pa.types.is_list(values.type) else values
    return values.cast(pa.float64()).fill_null(-1).to_numpy() @ np.arange(1, len(values) + 1)


@pytest.fixture
def plan(project):
    return make_plan(validate(read_yaml(FOLDER / "config.yaml") | {"pool": [str(FOLDER)]}))


def test_every_stored_shard_is_sound(plan):
    assert check_store(plan) == (len(STORED), [])


@pytest.mark.parametrize("name", STORED)
def test_a_stored_shard_joins_its_lattice_whole(plan, name):
    lattice, experiment, size, p, n_samples, moments = STORED[name]
    blocks = choose_blocks(plan, plan.lattices[lattice], experiment, plan.scan_pool())
    (series,) = series_of(blocks, EXPERIMENTS[experiment].schema(plan.lattices[lattice].model))
    batches = list(series.read())
    assert (series.size, series.n_samples, {batch.p for batch in batches}) == (size, n_samples, {p})
    table = pa.concat_tables(batch.table for batch in batches)
    assert table["block"].unique().to_pylist() == list(range(series.n_blocks))
    assert {column: moment(table[column]) for column in moments} == pytest.approx(moments, rel=1e-10)


@pytest.mark.parametrize(("name", "experiment"), ADDED)
def test_a_shard_of_the_second_release_joins_its_system_whole(name, experiment, project):
    tree = read_yaml(ADDED_FOLDER / "config.yaml") | {"pool": [str(ADDED_FOLDER)]}
    tree["networks"]["ring"]["file"] = str(ADDED_FOLDER / "ring.csv")
    plan = make_plan(validate(tree))
    system = plan.systems[name]
    schema = system.requests_for(experiment)[0].experiment.schema(system.model)
    (series,) = series_of(choose_blocks(plan, system, experiment, plan.scan_pool()), schema)
    table = pa.concat_tables(batch.table for batch in series.read())
    moments = sum(moment(table[column]) for column in table.column_names)
    assert (series.n_samples, moments) == pytest.approx(ADDED[name, experiment], rel=1e-10)
