"""Fits on points whose errors are put in by hand."""

import numpy as np
import pytest
from sccperc.statistics.fitting import extrapolate, fit_power_law

from sccperc.config.fits import Fits
from sccperc.estimators.cell_to_cell import ratio_factor
from sccperc.estimators.duality import extrapolate_roots
from sccperc.statistics.bootstrap import (
    DATA,
    FIRST_REPLICA,
    OTHER_THRESHOLD,
    as_input,
    error,
    summarise,
    systematic,
)
from sccperc.statistics.grids import falling_roots

SIZES = np.array([16, 32, 64, 128, 256])
ROWS = FIRST_REPLICA + 400
ONE = np.ones(ROWS)


def points(sizes, values, errors, rng, common=0.0):
    """Noisy data and their replicas. `common` is an error that all the sizes share."""
    noise = rng.normal(size=(ROWS + 1, len(sizes))) * errors + rng.normal(size=(ROWS + 1, 1)) * common
    noise[:FIRST_REPLICA] = 0
    return dict(zip(sizes, (values + noise[-1] + noise[:-1]).T, strict=True))


def test_the_extrapolation_is_the_error_weighted_line():
    data = points(SIZES, 0.7 + 2 / SIZES, 1e-5 * SIZES, np.random.default_rng(1))
    fitted = extrapolate(data, ONE, Fits())
    trend = fitted.trend
    (slope, intercept), covariance = np.polyfit(1 / SIZES, trend.y, 1, w=1 / trend.error, cov="unscaled")
    assert (fitted.rows[DATA], trend.line.slope) == pytest.approx((intercept, slope))
    assert error(fitted.rows) == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.15)  # four standard errors


def test_chi2_allows_for_an_error_that_the_points_share():
    rng = np.random.default_rng(2)
    lines = [
        extrapolate(points(SIZES, 0.7 + 2 / SIZES, 1e-4, rng, common=1e-3), ONE, Fits()).trend.line
        for _ in range(150)
    ]
    assert {line.dof for line in lines} == {3}
    assert np.mean([line.chi2 for line in lines]) == pytest.approx(3, abs=4 * np.sqrt(6 / 150))


def test_the_systematic_error_is_the_bias_from_a_correction_to_scaling():
    data = points(SIZES, SIZES**1.8 * np.exp(1 / SIZES), 1e-6 * SIZES**1.8, np.random.default_rng(3))
    fitted = fit_power_law(data, Fits())
    bias = abs(fitted.rows[DATA] - 1.8)
    assert bias > 1000 * error(fitted.rows)
    assert systematic(fitted.rows) == pytest.approx(bias, rel=0.01)
    assert fitted.trend.line.chi2 > 1000


@pytest.mark.parametrize(
    ("sizes", "fitted"),
    [([16, 32, 64, 128, 256, 512, 1024], 5), ([4, 8, 16, 32, 64, 128], 4), ([2, 4, 6, 8], 3), ([16, 32], 0)],
)
def test_the_fit_takes_the_largest_sizes(sizes, fitted):
    trend = fit_power_law(points(sizes, np.array(sizes), 0.01, np.random.default_rng(4)), Fits()).trend
    assert trend.fitted.tolist() == [False] * (len(sizes) - fitted) + [True] * fitted


def test_an_input_keeps_its_systematic_error():
    rows = np.append([1, 1.03, 1, 1.04, 0.98, 1.02, 1, 1], np.random.default_rng(5).normal(1, 0.1, 50))
    gathered = as_input(rows, OTHER_THRESHOLD)
    assert gathered[:FIRST_REPLICA] == pytest.approx([1, 1, 1.05, 1, 1, 1, 1, 1.02])
    assert error(gathered) == error(rows)


def test_the_abscissa_of_a_crossing_follows_its_ratio_of_sizes():
    ratios, nu = np.array([1.25, 2, 3]), 0.9
    # R_L = (p - p_c) L^(1/nu) + 1/L at L = 1 and at L = ratio.
    offsets = (1 - 1 / ratios) / (ratios ** (1 / nu) - 1)
    assert ratio_factor(ratios, np.array([nu]), 1.0)[0] == pytest.approx(offsets / offsets[1])


@pytest.mark.parametrize(("beyond", "found"), [(3, True), (30, False)])
def test_replicas_without_a_root_are_counted(beyond, found):
    grid, true_roots = np.linspace(0, 1, 5), np.append(np.full(100 - beyond, 0.4), np.full(beyond, 1.5))
    roots = falling_roots(grid, true_roots[:, None] - grid, 0.4)
    assert (roots is not None) == found
    if found:
        assert roots.rootless == beyond
        assert roots.rows == pytest.approx(np.minimum(true_roots, 1))


DUALITY_SIZES = np.array([4, 8, 12, 16, 24, 32, 48, 64])


@pytest.mark.parametrize("exponent", [1.5, 2.75, 4])
def test_the_duality_fit_finds_its_exponent(exponent):
    roots = 0.7 - 2e-3 * (8 / DUALITY_SIZES) ** exponent
    rows, _, convergence = extrapolate_roots(points(DUALITY_SIZES, roots, 5e-6, np.random.default_rng(6)), 8)
    assert abs(convergence.exponent - exponent) < 4 * convergence.error < 0.4
    assert abs(rows[DATA] - 0.7) < 4 * error(rows)


@pytest.mark.parametrize(
    ("offsets", "noise", "largest_error"),
    [
        pytest.param(0 * DUALITY_SIZES, 1e-5, 2e-5, id="flat"),
        pytest.param(0.3 * DUALITY_SIZES**-3.0, 1e-3, 2e-3, id="noisy"),
        pytest.param(
            -0.1 * DUALITY_SIZES**-2.75 - 3 * DUALITY_SIZES**-4.0, 1e-5, 2e-5, id="drifting exponent"
        ),
        pytest.param(0.5 * DUALITY_SIZES**-2.75 - 3 * DUALITY_SIZES**-4.0, 1e-5, 4e-5, id="turning"),
    ],
)
def test_two_total_errors_cover_the_duality_limit(offsets, noise, largest_error):
    rng = np.random.default_rng(7)
    fits = [extrapolate_roots(points(DUALITY_SIZES, 0.7 + offsets, noise, rng), 8) for _ in range(60)]
    estimates = [summarise("p_c", "duality", rows) for rows, _, _ in fits]
    # At a true rate of 95%, more than 8 misses in 60 are three standard errors too many.
    assert sum(abs(each.value - 0.7) > 2 * each.total_error for each in estimates) <= 8
    assert np.median([each.total_error for each in estimates]) < largest_error
    if not offsets.any():
        assert sum(convergence is not None for _, _, convergence in fits) <= 1
