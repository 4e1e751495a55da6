"""Every later release must read the sums in sums_1/. Never remake them, or change these values."""

from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

from sccperc.config.loading import read_yaml
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.run.plan import make_plan
from sccperc.run.selection import choose_blocks
from sccperc.run.settings import validate
from sccperc.store.summing import sum_blocks

FOLDER = Path(__file__).with_name("sums_1")

# The samples of blocks 0, 1 and 3, and the moment of their sums as it was before they were stored.
STORED = {
    "thresholds": (1536, 383256),
    "clusters": (1536, 1459876.85577),
    "growth": (3072, 73942857.5565),
    "sweep": (96, 9773629.81406),
    "hulls": (24576, 134037909.5),
    "duality": (1536, 391877),
    "winding": (786432, 34837463),
    "arms": (393216, 103995073),
}


def moment(sums):
    """The sum of each value's size times its place, so that order counts."""
    values = np.abs(csr_array(sums).toarray()).ravel()
    return values @ np.arange(1, len(values) + 1)


@pytest.mark.usefixtures("project")
@pytest.mark.parametrize("experiment", STORED)
def test_stored_sums_join_their_lattice_whole(experiment):
    plan = make_plan(validate(read_yaml(FOLDER / "config.yaml") | {"pool": [str(FOLDER)]}))
    lattice = plan.lattices["manhattan"]
    blocks = choose_blocks(plan, lattice, experiment, plan.scan_pool())
    assert [totals.header.blocks for totals in blocks] == [range(2), range(3, 4)]
    (sums,) = sum_blocks(blocks, EXPERIMENTS[experiment], lattice.model)
    moments = sum(moment(sums.total(name)) for name in sums.names)
    assert (sums.n_samples, moments) == pytest.approx(STORED[experiment], rel=1e-10)
