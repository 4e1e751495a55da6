"""Fits on points whose errors are put in by hand."""

from dataclasses import replace

import numpy as np
import pytest

from sccperc.config.settings import Fits
from sccperc.methods.paper.cell_to_cell import ratio_factor
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, OTHER_THRESHOLD, as_input, error
from sccperc.statistics.curves import Curve, straight_line
from sccperc.statistics.limits import fit_curves
from sccperc.statistics.reweighting import falling_roots

SIZES = np.array([16, 32, 64, 128, 256])
ROWS = FIRST_REPLICA + 400
ONE = np.ones(ROWS)


def points(sizes, values, errors, rng, common=0.0):
    """Noisy data and their replicas. `common` is an error that all the sizes share."""
    noise = rng.normal(size=(ROWS + 1, len(sizes))) * errors + rng.normal(size=(ROWS + 1, 1)) * common
    noise[:FIRST_REPLICA] = 0
    return Curve(np.array(sizes), values + noise[-1] + noise[:-1])


def test_the_extrapolation_is_the_error_weighted_line():
    data = points(SIZES, 0.7 + 2 / SIZES, 1e-5 * SIZES, np.random.default_rng(1))
    variants, trend = straight_line(data, Fits(), ONE)
    (slope, intercept), covariance = np.polyfit(1 / SIZES, trend.y, 1, w=1 / trend.error, cov="unscaled")
    assert (variants[DATA], trend.line.slope) == pytest.approx((intercept, slope))
    assert error(variants) == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.15)  # four standard errors


def test_chi2_allows_for_an_error_that_the_points_share():
    rng = np.random.default_rng(2)
    lines = [
        straight_line(points(SIZES, 0.7 + 2 / SIZES, 1e-4, rng, common=1e-3), Fits(), ONE)[1].line
        for _ in range(150)
    ]
    assert {line.dof for line in lines} == {3}
    assert np.mean([line.chi2 for line in lines]) == pytest.approx(3, abs=4 * np.sqrt(6 / 150))


@pytest.mark.parametrize(
    ("sizes", "fitted"),
    [([16, 32, 64, 128, 256, 512, 1024], 5), ([4, 8, 16, 32, 64, 128], 4), ([2, 4, 6, 8], 3)],
)
def test_the_fit_takes_the_largest_sizes(sizes, fitted):
    _, trend = straight_line(points(sizes, np.array(sizes), 0.01, np.random.default_rng(4)), Fits())
    assert trend.fitted.tolist() == [False] * (len(sizes) - fitted) + [True] * fitted


def test_an_input_keeps_its_systematic_error():
    variants = np.append([1, 1.03, 1, 1.04, 1.02, 1, 1], np.random.default_rng(5).normal(1, 0.1, 50))
    gathered = as_input(variants, OTHER_THRESHOLD)
    assert gathered[:FIRST_REPLICA] == pytest.approx([1, 1, 1.05, 1, 1, 1, 1.02])
    assert error(gathered) == error(variants)


def test_the_abscissa_of_a_crossing_follows_its_ratio_of_sizes():
    ratios = np.array([1.25, 2, 3])
    nu = 0.9
    # R_L = (p - p_c) L^(1/nu) + 1/L at L = 1 and at L = ratio.
    offsets = (1 - 1 / ratios) / (ratios ** (1 / nu) - 1)
    assert ratio_factor(ratios, np.array([nu]), 1.0)[0] == pytest.approx(offsets / offsets[1])


@pytest.mark.parametrize(("beyond", "found"), [(3, True), (30, False)])
def test_replicas_without_a_root_are_counted(beyond, found):
    grid = np.linspace(0, 1, 5)
    true_roots = np.append(np.full(100 - beyond, 0.4), np.full(beyond, 1.5))
    roots = falling_roots(grid, true_roots[:, None] - grid, 0.4)
    assert (roots is not None) == found
    if found:
        assert roots.rootless == beyond
        assert roots.variants == pytest.approx(np.minimum(true_roots, 1))


DUALITY_SIZES = np.array([4, 8, 12, 16, 24, 32, 48, 64])
WINDING_SIZES = np.array([8, 10, 12, 16, 24, 32, 48])


def fit_roots(sizes, offsets, noise, rng):
    return fit_curves("p_c", "", [replace(points(sizes, 0.7 + offsets, noise, rng), w=(1.5, 6.0))])


@pytest.mark.parametrize("exponent", [1.75, 2.75, 4])
def test_the_fit_of_roots_finds_their_exponent(exponent):
    found = fit_roots(DUALITY_SIZES, -2e-3 * (8 / DUALITY_SIZES) ** exponent, 5e-6, np.random.default_rng(6))
    assert abs(found.w[0] - exponent) < 4 * found.w[1] < 2
    assert abs(found.z(0.7)) < 4


@pytest.mark.parametrize(
    ("sizes", "terms", "noise", "largest_error"),
    [
        pytest.param(DUALITY_SIZES, {}, 1e-5, 2e-5, id="flat"),
        pytest.param(DUALITY_SIZES, {3: 0.3}, 1e-3, 2e-3, id="noisy"),
        pytest.param(DUALITY_SIZES, {2.75: -0.1, 4: -3}, 1e-5, 2e-5, id="drifting exponent"),
        pytest.param(DUALITY_SIZES, {2.75: 0.5, 4: -3}, 1e-5, 4e-5, id="turning"),
        pytest.param(WINDING_SIZES, {3: -0.2, 4: -1}, 1e-7, 4e-7, id="two terms"),
        pytest.param(WINDING_SIZES, {1.75: 0.08}, 1e-5, 4e-5, id="slow"),
    ],
)
def test_two_total_errors_cover_the_limit_of_roots(sizes, terms, noise, largest_error):
    rng = np.random.default_rng(7)
    offsets = sum(a * sizes ** -float(w) for w, a in terms.items())
    estimates = [fit_roots(sizes, offsets, noise, rng) for _ in range(24)]
    # At a true rate of 95%, five misses in 24 come six times in a thousand.
    assert sum(abs(found.z(0.7)) > 2 for found in estimates) < 5
    assert np.median([found.total_error for found in estimates]) < largest_error
