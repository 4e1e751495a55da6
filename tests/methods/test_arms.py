"""The arms experiment: its shares against an independent program, their slopes in p, and its sizes."""

import numpy as np
import pytest
from known_models import DIODE, ICE, L_LATTICE, MANHATTAN, MANHATTAN_TILE, model, task_of, tiled

import sccperc
from sccperc.config.settings import Fits, Scale
from sccperc.errors import UserError
from sccperc.lattices import Lattice
from sccperc.lattices.sizes import margin_divisor, size_step
from sccperc.methods.context import Context, Regime
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.fast.arms import log_shares
from sccperc.run.settings import load_config, plan_scale
from sccperc.statistics.bootstrap import DATA, Bootstrap, error

ARMS = EXPERIMENTS["arms"]
PERIOD_3 = tiled("o - o - o -\n| | |\no - o . o -\n| | |\no - o - o -\n| | |")
PERIOD_4 = tiled("o > o > o > o >\n^ ^ v v\no < o < o < o <\n^ ^ v v")
UNLIKE_SITES = tiled("o - o -\n| |\no - o .\n| |")


def logs(lattice, size, p, *moved_to):
    """ln of one flood's share, of both's and of Q: as sampled at p, and then moved."""
    system, bootstrap = Lattice("box", lattice), Bootstrap(1, lattice.fingerprint, 200)
    (series,) = sccperc.simulate(system, "arms", sizes=[size], samples=1, p=p).sums
    context, regime = Context(system, Fits(), bootstrap), Regime("below_one", steepness=0.1)
    return [log_shares([series], bootstrap.constant(at), regime, context).get(size) for at in (p, *moved_to)]


@pytest.mark.parametrize(
    ("lattice", "size", "p", "ln_q", "ln_in"),
    [
        (MANHATTAN, 8, 0.6971571, 0.004083, -0.229345),
        (MANHATTAN, 16, 0.6971571, 0.009501, -0.291587),
        (MANHATTAN, 32, 0.6971571, 0.016682, -0.357968),
        (L_LATTICE, 24, 0.7401931, 0.015028, -0.267913),
        (DIODE, 16, 1.0, -0.027995, None),
    ],
)
def test_the_shares_are_those_of_the_c_program(lattice, size, p, ln_q, ln_in):
    """Within 4.5 standard errors. The values are from benchmarks/arms.c, with over ten times the samples."""
    one, _, ratio = logs(lattice, size, p)[0].T
    for rows, known in ((ratio, ln_q), (one, ln_in)):
        assert known is None or abs(rows[DATA] - known) < 4.5 * error(rows) < 0.003


@pytest.mark.parametrize(
    ("lattice", "p"),
    [
        (MANHATTAN, 0.7),
        (ICE, 0.7),
        (tiled(MANHATTAN_TILE, "site"), 0.74),
        (model("random", "honeycomb", "two_way"), 0.3),
        (model({"rule": "neighbours", "k": 1}, percolation="neighbour"), 0.8),
    ],
)
def test_the_slopes_give_the_finite_difference(lattice, p):
    """Within 4.5 standard errors, and those within 3% of the difference."""
    (low, from_low), (high, from_high) = (logs(lattice, 8, p + step, p) for step in (-0.01, 0.01))
    rise, miss = (high - low)[:, :2], (from_high - from_low)[:, :2]
    assert np.all(np.abs(miss[DATA]) < 4.5 * error(miss)) and np.all(error(miss) < 0.03 * rise[DATA])


def test_a_full_lattice_is_wet_everywhere_and_has_no_moments():
    (table,) = task_of(model("undirected", "kagome"), "arms", 16, p=1.0).sample(range(1))
    (row,) = table.to_pylist()
    assert row["sites"] == 3 * 12**2 and row["in"] == row["out"] == row["both"] == 432 * row["samples"]
    assert [value for name, value in row.items() if name.endswith("_moment")] == [0] * 4


@pytest.mark.parametrize(
    ("lattice", "divisor", "step"),
    [
        (MANHATTAN, 8, 8),
        (L_LATTICE, 8, 8),
        (ICE, 8, 8),
        (UNLIKE_SITES, 8, 16),
        (PERIOD_3, 8, 24),
        (PERIOD_4, 8, 32),
        (model("random", "kagome"), 8, 8),
        (model("random", "cubic"), 8, 8),
        (model("random", "fcc"), 4, 4),
        (model("random", "hypercubic_4"), 4, 4),
    ],
)
@pytest.mark.parametrize("typed", [[8, 16, 24, 32], [8, 16, 24, 32, 48, 64], [64, 128, 512, 1024]])
def test_a_scale_gives_every_lattice_four_sizes_that_fit(lattice, divisor, step, typed):
    assert (margin_divisor(lattice), size_step(lattice)) == (divisor, step)
    sizes = planned_sizes(lattice, typed)
    assert len(sizes) >= 4 and all(size % step == 0 for size in ARMS.larger(sizes, {})[0])
    assert sizes == typed or lattice not in (MANHATTAN, L_LATTICE, ICE)


def planned_sizes(lattice, typed):
    scale = load_config(scales={"own": {"arms": {"sizes": typed, "samples": 1000}}}).scales["own"]
    plan = plan_scale(Lattice("box", lattice), 1, "own", scale, Scale(), None)
    return [request.task.size for request in plan.requests_for("arms")]


@pytest.mark.parametrize(
    ("lattice", "size", "advice"),
    [
        (MANHATTAN, 12, r"exactly L/8\. Use a multiple of 8, such as 8 or 16\."),
        (MANHATTAN, 4, "such as 8 or 16"),
        (PERIOD_3, 32, r"L/8 that fits the tile\. Use a multiple of 24, such as 24 or 48\."),
        (MANHATTAN, 2048, "Use at most 1024"),
    ],
)
def test_a_size_that_does_not_fit_is_refused(lattice, size, advice):
    with pytest.raises(UserError, match=rf"^sizes: L = {size} .*{advice}"):
        sccperc.simulate(Lattice("box", lattice), "arms", sizes=[size], samples=1, p=0.7)


def test_it_is_skipped_under_a_drift_and_where_four_boxes_are_too_large():
    assert "drift" in ARMS.skip_reason(model("forward"))
    assert "L = 16, has too many bonds" in ARMS.skip_reason(model("random", "hypercubic_5"))
