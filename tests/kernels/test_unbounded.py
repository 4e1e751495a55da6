"""Growth on an unbounded lattice: against its twin, and against out-components on a torus."""

import numpy as np
import pytest
from known_models import model
from scipy.sparse import csr_array, eye_array
from twins.unbounded import grow

from sccperc.methods.other.high_dimensions import UnboundedGrowth, arc_tables
from sccperc.sampling.configurations import Torus
from sccperc.sampling.samples import Sampler, block_streams

CASES = [
    (model("undirected", "hypercubic_7"), 0.1),
    (model({"rule": "random", "two_way": 0.3, "bias": [0.9, 0.5, 0.2]}, "cubic"), 0.4),
    (model("forward", "bcc", "site"), 0.4),
    (model({"rule": "neighbours", "k": 2.5, "weights": {"up": 3}}, "cubic", "site"), 0.6),
    (model({"rule": "neighbours", "k": 1}, "honeycomb", "neighbour"), 0.8),
    (model("random", "kagome", "two_way"), 0.1),
]
IDS = [lattice.summary for lattice, _ in CASES]


@pytest.mark.parametrize(("lattice", "p"), CASES, ids=IDS)
def test_it_equals_its_twin(lattice, p):
    salts, growth = np.random.SFC64(1).random_raw(25), UnboundedGrowth(lattice, 64)
    counts = growth.grow(salts, p)
    for salt, found in zip(salts, counts, strict=True):
        history = grow(lattice, *arc_tables(lattice), int(salt), p, 64) + [[-1, -1]] * 64
        assert found.tolist() == [history[2**n - 1] for n in range(7)]
    assert (counts[:, -1] >= 0).any()
    assert not growth.lattice.table.any()


@pytest.mark.parametrize(("lattice", "p"), CASES[1:], ids=IDS[1:])
def test_small_out_components_are_as_likely_as_on_a_torus(lattice, p):
    """P(>= s) up to s = 8, within four errors. No cluster that small can go round these tori."""
    size, shares = (9 if lattice.dimension == 3 else 24), []
    torus, n_sites = Torus(lattice, size), lattice.n_sites(size)
    for block in range(24):
        sample = torus.open(next(Sampler(lattice, size).batches(block_streams(0, block), 1)), 0, p)
        arcs = torus.tails[sample.arcs], torus.heads[sample.arcs]
        step = csr_array((np.ones(len(sample.arcs)), arcs), shape=(n_sites,) * 2) + eye_array(n_sites)
        seeds = [site for site in range(0, n_sites, 5) if not sample.is_vacant(site)]
        reach = step.tocsr()[seeds]
        for _ in range(6):
            reach = reach @ step
        shares.append((np.diff(reach.tocsr().indptr)[:, None] >= [2, 4, 8]).mean(axis=0))
    grown = (UnboundedGrowth(lattice, 8).grow(np.random.SFC64(1).random_raw(200_000), p)[:, 1:, 0] >= 0).mean(
        axis=0
    )
    errors = np.hypot(np.std(shares, axis=0, ddof=1) / np.sqrt(24), 1e-3)
    assert (np.abs(np.mean(shares, axis=0) - grown) < 4 * errors).all()
