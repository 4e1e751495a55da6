"""Growth shards of version 1, which were grown by sites, pool with those grown by tiles."""

import numpy as np
import pytest
from known_models import mean_and_error
from running import plan_for, samples_in, simulate

from sccperc.methods.paper import out_components

SETTINGS = {
    "scale": "smoke",
    "only": "manhattan",
    "lattices": {"manhattan": {"experiments": ["growth"]}},
    "scales": {"smoke": {"growth": {"sizes": [24], "cutoff": 256, "samples": 32 * 1024}}},
}


def means_by_block(plan):
    """P(>= 256) at three values of p."""
    (series,) = samples_in(plan, "manhattan", "growth")
    rows = [row for batch in series.read() for row in batch.table.to_pylist()]
    return np.array([np.array(row["weights"])[[-25, -17, -9]] / row["samples"] for row in rows])


@pytest.mark.usefixtures("project")
def test_both_versions_join_one_series_and_agree_within_four_errors(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(out_components, "_has_tiles", lambda model: False)
        old = simulate(plan_for(SETTINGS, {"results": "old"}))
        by_sites = means_by_block(old)
    new = simulate(plan_for(SETTINGS))
    assert [path.name for plan in (old, new) for path in plan.store.glob("*/growth*")] == [
        "growth-v1",
        "growth-v2",
    ]
    by_tiles = means_by_block(new)
    pooled = means_by_block(plan_for(SETTINGS, {"pool": ["old"]}))
    assert pooled.sum(axis=0) == pytest.approx(by_sites.sum(axis=0) + by_tiles.sum(axis=0))
    site_mean, site_error = mean_and_error(by_sites)
    tile_mean, tile_error = mean_and_error(by_tiles)
    assert (np.abs(site_mean - tile_mean) < 4 * np.hypot(site_error, tile_error)).all()
