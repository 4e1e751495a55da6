"""The winding estimators, on lattices whose answers are known and on those that they must refuse."""

from functools import cache

import numpy as np
import pytest
from calibrate import short_run
from known_models import DIODE, ICE, L_LATTICE, MANHATTAN, MANHATTAN_TILE, model, tiled
from scipy.stats import binom

from sccperc import analysis
from sccperc.analysis import LatticeResult, average_lattices
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.lattices.symmetry import has_quarter_turn
from sccperc.methods.fast.winding_fits import PINSON
from sccperc.statistics.bootstrap import FIRST_REPLICA, summarise
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import find_estimate
from sccperc.statistics.reweighting import ORDER, centre_of, krawtchouk, recentred, taylor_factors

SQUARE_SITES = 0.59274605
SITES = model("undirected", percolation="site")


def square_with(*offsets, rule="undirected", percolation="site"):
    cell = {"vectors": [[1, 0], [0, 1]], "sites": [[0, 0]], "bonds": [[0, 0, offset] for offset in offsets]}
    return model(rule, cell, percolation)


# The matching lattice of square sites, whose threshold is 1 - SQUARE_SITES, on a square and a sheared torus.
KINGS = square_with((1, 0), (0, 1), (1, 1), (1, -1))
SHEARED_KINGS = square_with((1, 0), (1, 1), (2, 1), (0, 1))


@cache
def samples(lattice, p, sizes=(6, 8, 12, 16), n_samples=2**18, turn_every=2):
    return short_run(Lattice("test", lattice), "winding", sizes, n_samples, p=p, turn_every=turn_every)


def analyse(lattice, series, **known):
    return analysis.analyse(Lattice("test", lattice, **known), {"winding": series}, Fits(replicas=200), 1)


def assert_near(estimate, exact, largest_error):
    """Within three total errors."""
    assert abs(estimate.value - exact) < 3 * estimate.total_error < 3 * largest_error


@pytest.mark.parametrize(("n_units", "p", "step"), [(32, 0.697, -6e-3), (2048, 0.74, 1e-3), (3, 0.5, 0.2)])
def test_the_series_reweights_a_step_to_1e_7(n_units, p, step):
    occupied = np.arange(n_units + 1)
    wraps = binom.cdf(occupied, 8 * n_units, p / 8)
    powers = (occupied - centre_of(n_units, p))[:, None] ** np.arange(ORDER + 1)
    means = krawtchouk(n_units, p) @ (wraps * binom.pmf(occupied, n_units, p) @ powers)
    moved = recentred(means * taylor_factors(n_units, p), step)[0]
    assert moved == pytest.approx(wraps @ binom.pmf(occupied, n_units, p + step), abs=1e-7)


@pytest.mark.parametrize(
    ("lattice", "p", "exact", "route", "largest_error"),
    [
        (SITES, 0.592, SQUARE_SITES, "dual", 5e-4),
        (model("undirected", "triangular"), 0.348, 2 * np.sin(np.pi / 18), "dual", 4e-4),
        (KINGS, 0.408, 1 - SQUARE_SITES, "pinson", 1e-3),
        (SHEARED_KINGS, 0.408, 1 - SQUARE_SITES, "crossing", 5e-3),
    ],
)
def test_each_route_finds_a_known_threshold(lattice, p, exact, route, largest_error):
    result = analyse(lattice, samples(lattice, p))
    assert_near(result.estimate("p_c", "winding"), exact, largest_error)
    assert (result.winding_route, result.estimate("p_c").source) == (route, "winding")
    assert result.estimate("p_c", "winding").dof is not None and not result.warnings
    # A value that was assumed is not given back as a measurement.
    assert (result.estimate("R_plus") is None) == (route == "pinson")
    assert (result.estimate("R_one") is None) == (route == "pinson")


def test_ordinary_percolation_has_pinsons_wrapping():
    result = analyse(SITES, samples(SITES, 0.592))
    for quantity, exact in (
        ("R_plus", PINSON),
        ("R_one", PINSON),
        ("R_any", 0.69047373),
        ("R_both", 0.35164286),
    ):
        assert_near(result.estimate(quantity), exact, 0.02)
        assert result.estimate(quantity).error > 1e-4


def test_runs_at_other_p_and_with_other_settings_add_up():
    first, second = samples(SITES, 0.592), samples(SITES, 0.6, turn_every=1)
    alone, both = (analyse(SITES, series).trends["winding"] for series in (first, first + second))
    assert np.all(both.error < alone.error) and np.all(np.abs(both.y - alone.y) < 4 * alone.error)


def test_lattices_of_one_class_are_fitted_jointly():
    results = [
        analyse(MANHATTAN, samples(MANHATTAN, 0.697)),
        analyse(L_LATTICE, samples(L_LATTICE, 0.74)),
        analyse(DIODE, samples(DIODE, 1.0), exact_threshold=1.0),
    ]
    assert_near(results[2].estimate("R_plus"), PINSON, 0.01)
    joint = average_lattices(results)
    one = next(row for row in joint if (row.quantity, row.method) == ("R_one", "winding"))
    assert one.dof == 3 * 4 - 1
    assert one.total_error < min(result.estimate("R_one").total_error for result in results)
    assert all(
        abs(one.value - each.estimate("R_one").value) < 3 * each.estimate("R_one").total_error
        for each in results
    )


@pytest.mark.parametrize(
    ("lattice", "p", "reason"),
    [
        (SITES, 0.5, "no root within reach"),
        (model("random", "kagome"), 0.99, "no root within reach"),
        (DIODE, 1.0, "samples at p = 1"),
        (square_with((1, 1), (1, -1), percolation="bond"), 0.5, "not one piece"),
        (tiled("o -\n|\no -\n."), 0.9, "strips"),
        (square_with((1, 0), (-1, 0), (0, 2), (1, -1), (-1, -1), rule="forward"), 0.445, "drifts"),
    ],
)
def test_what_cannot_be_trusted_is_withheld_with_its_reason(lattice, p, reason):
    result = analyse(lattice, samples(lattice, p, (8, 12, 24), 2**16))
    assert not [row for row in result.estimates if row.method == "winding"]
    assert reason in " ".join(result.notes + result.warnings)


def test_the_exponent_of_the_corrections_is_given_only_where_the_curves_fix_it():
    def exponent(power, noise):
        sizes, rng, results = np.array([8, 12, 16, 24, 32, 48]), np.random.default_rng(1), []
        for amplitude, lattice in ((0.08, MANHATTAN), (-0.02, ICE)):
            data = rng.normal(0.75 + amplitude * sizes**-power, noise)
            rows = np.vstack([[data] * FIRST_REPLICA, rng.normal(data, noise, (100, len(sizes)))])
            own = summarise("R_one", "winding", rows[:, -1])
            curves = {("R_one", "winding"): Curve(sizes, rows)}
            results.append(LatticeResult(Lattice("test", lattice), (own,), curves))
        return find_estimate(average_lattices(results), "w_one")

    found = exponent(0.8, 1e-6)
    assert abs(found.value - 0.8) < 3 * found.total_error < 0.1
    assert exponent(0.8, 1e-3) is None
    assert exponent(0.45, 1e-5) is None


def test_a_wrong_threshold_is_exposed_by_r_plus():
    lattice = model({"rule": "random", "two_way": 0.01})
    result = analyse(lattice, samples(lattice, 1.0, (8, 10, 12, 16)), exact_threshold=1.0)
    assert any("not Pinson's" in warning for warning in result.warnings)


def test_the_quarter_turn_is_found_where_there_is_one():
    turning = [
        MANHATTAN,
        L_LATTICE,
        ICE,
        DIODE,
        KINGS,
        tiled(MANHATTAN_TILE, "site"),
        square_with((2, 1), (-1, 2)),
    ]
    others = [
        SHEARED_KINGS,
        square_with((1, 0), (0, 1), (1, 1)),  # its axes are alike, but it is sheared
        model("undirected", "triangular"),
        model({"rule": "random", "bias": 0.7}),
        tiled("o > o >\n| |\no < o <\n| |"),
    ]
    assert all(map(has_quarter_turn, turning)) and not any(map(has_quarter_turn, others))


def test_roots_in_another_class_may_converge_slowly():
    lines = model("random_lines")
    threshold = analyse(lines, samples(lines, 0.68, n_samples=2**21)).estimate("p_c", "winding")
    assert threshold.w[0] < 1.5
    assert_near(threshold, 0.6739, 0.025)  # from L = 4096, in docs/findings.md
