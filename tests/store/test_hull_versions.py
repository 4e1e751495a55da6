"""Hull shards of version 1, which searched every torus, pool with those found in lanes."""

import numpy as np
import pytest
from running import plan_for, simulate

from sccperc.pipeline.selection import select_for_analysis
from sccperc.sampling.experiments import hulls

SETTINGS = {
    "scale": "smoke",
    "only": "manhattan",
    "lattices": {"manhattan": {"experiments": ["hulls"]}},
    "scales": {"smoke": {"hulls": {"sizes": [4, 6, 8], "samples": 50_000}}},
}


def read(plan):
    """The number of samples at L = 8, and their rows."""
    series = select_for_analysis(plan, "manhattan").series["hulls"][-1]
    columns = ("length_a", "length_b", "size", "axis", "occupied")
    return series.n_samples, np.vstack(
        [np.column_stack(each.table.select(columns)) for each in series.read()]
    )


@pytest.mark.usefixtures("project")
def test_both_versions_join_one_series_and_agree_within_four_errors(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(hulls, "_has_lanes", lambda model: False)
        old = simulate(plan_for(SETTINGS, {"results": "old"}))
        n_old, searched = read(old)
    new = simulate(plan_for(SETTINGS))
    assert [path.name for plan in (old, new) for path in plan.store.glob("*/hulls*")] == [
        "hulls-v1",
        "hulls-v2",
    ]
    (n_new, in_lanes), (n_pooled, pooled) = read(new), read(plan_for(SETTINGS, {"pool": ["old"]}))
    assert n_pooled == n_old + n_new
    assert np.array_equal(pooled.sum(axis=0), searched.sum(axis=0) + in_lanes.sum(axis=0))
    errors = pooled.std(axis=0) * np.sqrt(1 / len(searched) + 1 / len(in_lanes))
    assert (np.abs(searched.mean(axis=0) - in_lanes.mean(axis=0)) < 4 * errors).all()
    assert len(searched) / n_old == pytest.approx(len(in_lanes) / n_new, abs=0.009)
