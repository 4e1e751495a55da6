"""The whole chain, on synthetic samples whose answers were chosen. Tolerances are four total errors."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from series_sources import model_of, pool
from synthetic import Truth

from sccperc import analysis
from sccperc.analysis import average_lattices
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.report.comparison import conjecture_tests
from sccperc.report.contents import LatticeTables
from sccperc.statistics.estimates import find_estimate
from sccperc.statistics.reweighting import efficiency

SQUARE = model_of("square", "undirected")
FITS = Fits(replicas=100)
SIZES = (16, 32, 64, 128)


def samples_of(truth, sizes=SIZES, samples=12_800, p=None):
    p = p or truth.p_c
    return {
        "thresholds": [truth.thresholds(size, samples) for size in sizes],
        "duality": [truth.duality(size, samples, truth.p_c + 2 * size**-3.0) for size in sizes],
        "clusters": [truth.clusters(size, samples, p) for size in sizes],
        "hulls": [truth.hulls(size, samples, p) for size in sizes],
    }


def analyse(truth, series=None, name="made up", **settings):
    series = samples_of(truth) if series is None else series
    return analysis.analyse(Lattice(name, truth.model, **settings), series, FITS, seed=1)


def conjectures(result):
    return {
        test.quantity: ours.z(test.number.value) for test, ours in conjecture_tests(LatticeTables.of(result))
    }


def assert_finds(result, key, expected, largest_error):
    estimate = result.estimate(*key)
    assert abs(estimate.value - expected) < 4 * estimate.total_error < 4 * largest_error, estimate


@pytest.fixture(scope="module")
def result():
    return analyse(Truth(SQUARE))


def test_every_estimator_finds_what_was_put_in(result):
    for method in ("p_av_any", "p_av_one", "p_av_both", "cell_any", "cell_one", "cell", "duality", "best"):
        assert_finds(result, ("p_c", method), 0.6, 2e-3)
    for method in ("from_beta", "from_gamma", "best"):
        assert_finds(result, ("d_f", method), 1.8, 0.005)
    for method in ("by_size", "unweighted"):
        assert_finds(result, ("d_h", method), 1.4, 0.005)
    assert_finds(result, ("R_one",), 0.691462, 0.015)  # the normal distribution at shift/width = 1/2
    along_any, along_one, along_both = (result.trends[f"R_{kind}"].y for kind in ("any", "one", "both"))
    assert along_any + along_both == pytest.approx(2 * along_one)
    assert_finds(result, ("beta",), 0.2 * 4 / 3, 0.005)
    assert_finds(result, ("gamma",), 1.6 * 4 / 3, 0.01)
    assert_finds(result, ("tau",), 1 + 2 / 1.8, 0.005)
    assert_finds(result, ("nu", "width"), 4 / 3, 0.02)
    assert_finds(result, ("nu", "hyperscaling"), 4 / 3, 0.005)
    assert (result.transition, result.anisotropy, result.warnings) == ("below_one", None, ())


def test_every_quantity_has_one_best_row(result):
    best = [row.quantity for row in result.estimates if row.method == "best"]
    assert best == ["p_c", "R_any", "R_one", "R_both", "beta", "gamma", "nu", "d_f", "tau", "d_h"]


def test_the_best_threshold_has_the_smallest_total_error_and_is_where_the_rest_is_taken(result):
    best = min(
        (result.estimate("p_c", each) for each in ("all_sizes", "duality")), key=lambda row: row.total_error
    )
    assert result.estimate("p_c") == replace(best, method="best", source=best.method)
    assert result.critical_p == best.value


def test_the_error_of_p_c_reaches_the_wrapping_probability(result):
    exact = analyse(Truth(SQUARE), exact_threshold=0.6)
    assert (exact.estimate("p_c").source, exact.estimate("p_c").total_error) == ("exact", 0)
    correlations = [
        np.corrcoef(result.estimate("p_c").variants, each.estimate("R_one").variants)[0, 1]
        for each in (result, exact)
    ]
    assert correlations[0] > correlations[1] + 0.1
    assert {(each.first, each.second) for each in exact.comparisons} >= {("all_sizes", "exact")}


def test_conjectures_are_judged_in_total_errors(result):
    z = conjectures(result)
    assert z["d_h"] == pytest.approx(
        (result.estimate("d_h").value - 4 / 3) / result.estimate("d_h").total_error
    )
    assert abs(z["d_h"]) > 3
    assert abs(z["R_one"]) > 3
    assert len(z) == 3
    hulls_only = {"hulls": samples_of(Truth(SQUARE, d_h=4 / 3))["hulls"]}
    assert abs(conjectures(analyse(Truth(SQUARE), hulls_only, exact_threshold=0.6))["d_h"]) <= 3


def test_methods_that_disagree_are_reported(result):
    assert [each.agree for each in result.comparisons] == [True]
    series = samples_of(Truth(SQUARE)) | {"duality": samples_of(Truth(SQUARE, p_c=0.61))["duality"]}
    at_odds = analyse(Truth(SQUARE), series)
    assert [each.agree for each in at_odds.comparisons] == [False]
    assert any("differ by" in warning for warning in at_odds.warnings)


def test_the_name_changes_no_bit(result):
    other = analyse(Truth(SQUARE), name="another")
    assert other.estimates == result.estimates


def test_sizes_need_not_double():
    truth = Truth(SQUARE, correction=1.0)
    result = analyse(
        truth, {"thresholds": [truth.thresholds(size, 256_000) for size in (16, 21, 48, 60, 150)]}
    )
    assert_finds(result, ("p_c", "cell"), 0.6, 3e-4)
    line = result.trends["cell_one"].line
    assert line.chi2 < line.dof + 4 * np.sqrt(2 * line.dof)


def test_three_dimensions_use_the_measured_nu():
    truth = Truth(model_of("cubic", "undirected"), p_c=0.3, nu=0.876, d_f=2.5, width=0.5)
    series = samples_of(truth, (8, 12, 16, 24))
    result = analyse(truth, {name: series[name] for name in ("thresholds", "clusters")})
    assert (result.nu.source, result.nu.value) == ("measured", result.estimate("nu").value)
    assert_finds(result, ("nu",), 0.876, 0.03)
    assert_finds(result, ("p_c",), 0.3, 3e-3)
    assert_finds(result, ("beta",), 0.5 * 0.876, 0.06)
    assert conjectures(result) == {}


def test_a_lattice_may_set_nu_and_is_told_if_the_data_contradict_it():
    result = analyse(Truth(SQUARE), nu=1.0)
    assert (result.nu.value, result.nu.source) == (1.0, "config")
    assert result.estimate("beta").value == pytest.approx(2 - result.estimate("d_f").value)
    assert any("set nu" in warning for warning in result.warnings)


def test_any_subset_of_experiments_is_analysed():
    series = samples_of(Truth(SQUARE), (8, 16, 32), 1280)
    gives = {
        "thresholds": ("p_c", "cell"),
        "duality": ("p_c", "duality"),
        "clusters": ("beta",),
        "hulls": ("d_h",),
    }
    for count in range(4):
        for chosen in combinations(series, count):
            result = analyse(Truth(SQUARE), {name: series[name] for name in chosen})
            assert {name for name, key in gives.items() if result.estimate(*key)} == set(chosen)
            unanchored = bool(chosen) and not {"thresholds", "duality"} & set(chosen)
            assert any("No p_c was measured" in warning for warning in result.warnings) == unanchored


@pytest.mark.parametrize("sizes", [(16,), (16, 32)])
def test_an_unfinished_run_gives_points_and_says_what_is_missing(sizes):
    series = samples_of(Truth(SQUARE), sizes, 1280)
    result = analyse(Truth(SQUARE), series)
    assert result.estimates == ()
    assert result.trends["p_av_any"].sizes.tolist() == list(sizes)
    assert any("fewer than 3 sizes" in warning for warning in result.warnings)


def test_the_efficiency_is_that_of_the_weights():
    occupied = np.random.default_rng(1).binomial(2000, 0.6, 400_000)
    weights = (0.607 / 0.6) ** occupied * (0.393 / 0.4) ** (2000 - occupied)
    assert efficiency(0.6, 0.607, 2000) == pytest.approx(weights.mean() ** 2 / np.mean(weights**2), rel=0.01)


def test_reweighting_warns_and_then_gives_up():
    truth = Truth(SQUARE)
    series = {"clusters": [truth.clusters(size, 12_800, 0.606) for size in (16, 32, 64, 256)]}
    result = analyse(truth, series, exact_threshold=0.6)
    assert_finds(result, ("d_f",), 1.8, 0.01)
    assert result.trends["largest"].sizes.tolist() == [16, 32, 64]
    assert "29% at L = 64, 0% at L = 256" in result.warnings[0]
    assert "L = 256 are left out" in result.warnings[1]


@pytest.mark.parametrize(("other_p", "error_ratio"), [(0.601, (0.5, 0.9)), (0.63, (0.7, 1.4))])
def test_pooled_samples_help_if_they_are_near_and_do_no_harm_if_not(other_p, error_ratio):
    truth, sizes = Truth(SQUARE, blocks=256), (24, 32, 64)
    ours = [truth.clusters(size, 5120, 0.6) for size in sizes]
    theirs = [replace(truth, seed=1).clusters(size, 7680, other_p) for size in sizes]
    alone = analyse(truth, {"clusters": ours}, exact_threshold=0.6)
    together = analyse(truth, {"clusters": list(map(pool, ours, theirs))}, exact_threshold=0.6)
    assert_finds(together, ("d_f",), 1.8, 0.04)
    assert (
        error_ratio[0]
        < together.estimate("d_f", "from_beta").error / alone.estimate("d_f", "from_beta").error
        < error_ratio[1]
    )


@pytest.mark.parametrize(("gap", "accepted"), [(0.0, True), (0.06, False), (-0.1, False)])
def test_a_duality_root_needs_a_wrapping_probability_away_from_0_and_1(gap, accepted):
    truth = Truth(SQUARE)
    result = analyse(truth, {"duality": [truth.duality(size, 1280, 0.6, gap) for size in (4, 6, 8, 32)]})
    assert (result.estimate("p_c", "duality") is not None) == accepted
    assert any("rejected at L =" in note and "32" in note for note in result.notes) != accepted


def test_averages_are_weighted_for_r_and_plain_for_exponents(result):
    truth = Truth(model_of("square", {"rule": "random", "two_way": 0.5}), d_f=1.7, seed=1)
    both = [result, analyse(truth, samples_of(truth, samples=3200))]
    averages = average_lattices(both)
    beta, wrapping = (
        [each.estimate(*key) for each in both] for key in (("beta", "from_beta"), ("R_one", "at_p_c"))
    )
    assert find_estimate(averages, "beta", "from_beta").value == pytest.approx(
        np.mean([each.value for each in beta])
    )
    independent = np.hypot(*(each.error for each in beta)) / 2
    assert find_estimate(averages, "beta", "from_beta").error == pytest.approx(independent, rel=0.2)
    assert find_estimate(averages, "R_one", "at_p_c").value == pytest.approx(
        np.average([each.value for each in wrapping], weights=[each.error**-2 for each in wrapping])
    )
    assert [row.quantity for row in averages if row.method == "best"] == [
        row.quantity for row in result.estimates if row.method == "best" and row.quantity != "p_c"
    ]
    assert average_lattices([*reversed(both), result]) == averages
    assert {"R_one", "d_h", "beta"} <= {row.quantity for row in averages}
    assert average_lattices([]) == ()


@pytest.mark.parametrize(
    ("exact", "complaint"), [(1.0, "exact_threshold is 1,"), (0.65, "all_sizes and exact")]
)
def test_a_wrong_exact_threshold_is_used_but_questioned(exact, complaint):
    truth = Truth(SQUARE)
    series = {"thresholds": samples_of(truth)["thresholds"]}
    result = analyse(truth, series, exact_threshold=exact)
    assert result.estimate("p_c").value == exact
    assert any(complaint in warning for warning in result.warnings)
