"""Boards draw other samples than the general search does, from the same distribution."""

import numpy as np
import pytest
from known_models import ICE, MANHATTAN, MANHATTAN_TILE, model, sample_table, tiled
from scipy.stats import ks_2samp

from sccperc.lattices import Model

LATTICES = {
    "manhattan": (MANHATTAN, 0.697),
    "ice": (ICE, 0.709),
    "a drift": (model({"rule": "random", "two_way": 0.5, "bias": 0.9}), 0.66),
    "sites": (tiled(MANHATTAN_TILE, "site"), 0.74),
    "two-way": (model("undirected"), 0.5),
}
SIZE, COUNT = 18, 12_000
LEAST_P_VALUE = 1e-3  # of Kolmogorov and Smirnov's test, which then sees a shift of about 6% of the scatter


def columns(lattice, p):
    thresholds = sample_table(lattice, "thresholds", SIZE, COUNT)
    m_h, m_v = (thresholds[name].fill_null(10**6).to_numpy() for name in ("m_h", "m_v"))
    largest = sample_table(lattice, "clusters", SIZE, COUNT, p=p)["largest"].to_numpy()
    return {"m_h": m_h, "m_v": m_v, "m_h - m_v": m_h - m_v, "largest": largest}


@pytest.mark.parametrize("name", LATTICES)
def test_thresholds_and_the_largest_cluster_are_distributed_as_by_the_general_search(name, monkeypatch):
    on_boards = columns(*LATTICES[name])
    monkeypatch.setattr(Model, "has_boards", False)
    searched = columns(*LATTICES[name])
    for column, ours in on_boards.items():
        theirs = searched[column]
        assert not np.array_equal(ours, theirs)
        assert ks_2samp(ours, theirs, method="asymp").pvalue > LEAST_P_VALUE, column
    # The same test does fail if every threshold is three units late.
    assert ks_2samp(on_boards["m_h"] + 3, searched["m_h"], method="asymp").pvalue < LEAST_P_VALUE
