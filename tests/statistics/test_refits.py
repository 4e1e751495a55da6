"""The full fit's checks of itself, on tables whose limit is known. Tolerances are in its own total errors."""

import numpy as np
import pytest
from scipy.special import digamma, gammaln, zeta

import sccperc
from sccperc.statistics.estimates import Estimate, Refit, with_refits_of, z_limit

DOUBLING = 2.0 ** np.arange(3, 9)
EXACT = {
    "compound interest": (lambda n: (1 + 1 / n) ** n, np.e),
    "harmonic numbers": (lambda n: digamma(n + 1) - digamma(1) - np.log(n), np.euler_gamma),
    "a sum of powers": (lambda n: zeta(2.3) - zeta(2.3, n + 1), zeta(2.3)),
    "Stirling": (lambda n: gammaln(n + 1) - (n + 0.5) * np.log(n) + n, np.log(2 * np.pi) / 2),
    "polygons": (lambda n: (n + 2) * np.sin(np.pi / (n + 2)), np.pi),
    "steep at first": (lambda n: 0.4 + 0.2 * n**-1.6 - 0.5 * n**-2.9 + 0.1 * np.exp(-n / 1.2), 0.4),
}


def fit(sizes, values, error=0.0, **options):
    return sccperc.extrapolate({"L": sizes, "value": values, "error": error}, **options)


def z(found, limit):
    return abs(found.value - limit) / found.total_error


@pytest.mark.parametrize("name", EXACT)
def test_cuts_of_an_exact_table_cover_its_limit(name):
    formula, limit = EXACT[name]
    for first, last, error in ((1, 9, 1e-7), (2, 12, 1e-11), (3, 16, 0)):
        sizes = np.arange(first, last + 1.0)
        found = fit(sizes, formula(sizes), error)
        assert z(found, limit) < 3.5
    assert (found.error, found.flag) == (0, "")
    assert found.total_error < abs(formula(sizes[-1]) - limit)


def test_a_table_with_no_errors_is_trusted_as_far_as_its_scatter_allows():
    sizes = np.arange(4.0, 20)
    exact = 1 + 0.5 / sizes + 0.3 / sizes**2
    noisy = exact + 1e-4 * np.random.default_rng(1).normal(size=len(sizes))
    fits = [sccperc.extrapolate({"L": sizes, "value": values}) for values in (exact, exact.round(6), noisy)]
    assert fits[0] == fit(sizes, exact)
    assert max(z(found, 1) for found in fits) < 3
    assert fits[0].total_error < fits[1].total_error < fits[2].total_error < 0.03
    assert z(sccperc.extrapolate({"L": sizes, "value": exact}, terms=1, w=1), 1) < 3


@pytest.mark.parametrize("error", [1e-3, 1e-6, 0])
def test_slow_corrections_are_covered_and_a_curve_with_no_limit_is_flagged(error):
    for correction in (0.5 * DOUBLING**-0.3, DOUBLING**-0.4, 0.5 / np.log(DOUBLING)):
        assert z(fit(DOUBLING, 1 + correction, error), 1) < 3
    for values in (np.log(np.log(DOUBLING)), np.log(DOUBLING), DOUBLING**2):
        assert "does not settle" in fit(DOUBLING, values, error).flag
    assert fit(DOUBLING, 1 + DOUBLING**-0.7, error).flag == ""


def test_a_w_that_is_given_is_kept():
    values = 1 + 0.5 * DOUBLING**-0.3
    assert fit(DOUBLING, values, 1e-5, w=(0.5, 2)).w >= 0.5
    known = fit(DOUBLING, values, 1e-5, w=0.3)
    assert known.flag == ""
    assert abs(known.value - 1) < 3 * known.total_error < 0.1


def test_three_sizes_round_a_turn_do_not_give_a_narrow_error():
    """R_both on ice has this shape."""
    sizes = np.array([6.0, 8, 12])
    values = 0.64 + 0.037 / sizes - 0.148 / sizes**2
    rng = np.random.default_rng(2)
    assert max(z(fit(sizes, rng.normal(values, 2e-4), 2e-4), 0.64) for _ in range(20)) < 3


def test_the_refits_are_those_that_a_user_can_make_and_they_bear_the_value_out():
    sizes = np.arange(2.0, 14)
    values = EXACT["steep at first"][0](sizes)
    found = fit(sizes, values, 1e-8)
    assert found.refits.smallest.tolist() == [3, 4, 5, 6, 7, 8]
    for row in found.refits.itertuples():
        again = fit(sizes, values, 1e-8, smallest=row.smallest)
        assert (again.value, again.total_error) == pytest.approx((row.value, row.error), rel=1e-3)
        assert abs(again.value - found.value) <= 1.5 * max(again.total_error, found.total_error)


def test_errors_that_are_ten_times_too_small_are_flagged_and_covered():
    sizes = np.arange(4.0, 28, 2)
    rng = np.random.default_rng(3)
    fits = [fit(sizes, rng.normal(1 + 1 / sizes, 1e-4), 1e-5) for _ in range(4)]
    assert {found.flag for found in fits} == {"poor fit"}
    assert max(z(found, 1) for found in fits) < 3


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("error", [0, 1e-4])
def test_the_scale_of_the_values_does_not_matter(scale, error):
    values = 1 + 1 / DOUBLING + 1e-4 * np.sin(DOUBLING)
    usual = fit(DOUBLING, values, error)
    scaled = fit(DOUBLING, scale * values, scale * error)
    assert (scaled.value / scale, scaled.total_error / scale) == pytest.approx(
        (usual.value, usual.total_error)
    )
    assert z(fit(DOUBLING, scale * values * DOUBLING, scale * error * DOUBLING, kind="power"), 1) < 3


def test_the_limit_on_z_grows_with_the_numbers_that_are_compared():
    assert [z_limit(compared) for compared in (1, 6, 55)] == [3.0, 3.5, 4.1]


def test_a_derived_value_follows_the_refits_of_its_input():
    d_f = Estimate("d_f", "", 1.8, 0.001, 0, refits=(Refit(16, 1.803, 0.002),))
    beta = with_refits_of(Estimate("beta", "", 0.4, 0.002, 0), [d_f], [-2])
    assert (beta.refits[0].value, beta.refits[0].error) == pytest.approx((0.394, 0.004))
    assert d_f.weakest_z(1.81) == pytest.approx(-3.5)
    assert beta.weakest_z(0.38) == pytest.approx(3.5)
    assert d_f.weakest_z(1.801) == 0
