"""Shards of version 1, from the general search, pool with those that are made on boards."""

import numpy as np
import pytest
from running import plan_for, samples_in, simulate

from sccperc.lattices import Model


def read(plan, experiment, column):
    series = samples_in(plan, "ice", experiment)[-1]
    return np.concatenate([batch.table[column] for batch in series.read()])


@pytest.mark.usefixtures("project")
@pytest.mark.parametrize(("experiment", "column"), [("thresholds", "m_h"), ("clusters", "largest")])
def test_both_versions_join_one_series_and_agree_within_four_errors(experiment, column, monkeypatch):
    settings = {
        "scale": "smoke",
        "only": "ice",
        "lattices": {"ice": {"experiments": [experiment]}},
        "scales": {"smoke": {experiment: {"sizes": [4, 6, 8]}}},
    }
    with monkeypatch.context() as patch:
        patch.setattr(Model, "has_boards", False)
        old = simulate(plan_for(settings, {"results": "old"}))
        searched = read(old, experiment, column)
    new = simulate(plan_for(settings))
    folders = [path.name for plan in (old, new) for path in plan.store.glob(f"*/{experiment}*")]
    assert folders == [f"{experiment}-v1", f"{experiment}-v2"]
    flooded = read(new, experiment, column)
    pooled = read(plan_for(settings, {"pool": ["old"]}), experiment, column)
    assert sorted(pooled) == sorted([*searched, *flooded])
    assert flooded.mean() == pytest.approx(searched.mean(), abs=4 * pooled.std() * 2 / np.sqrt(len(pooled)))
