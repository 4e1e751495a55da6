"""The whole chain on small simulations. Tolerances are four errors unless they say otherwise."""

import numpy as np
import pytest
from known_models import MANHATTAN
from series_sources import model_of, pool, simulate

from sccperc import analysis
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.report.contents import resolved_w

FITS = Fits(replicas=100)
ORDINARY = model_of("square", "undirected")


def analyse(model, series, **settings):
    return analysis.analyse(Lattice("lattice", model, **settings), series, FITS, seed=1)


def from_thresholds(model, sizes=(8, 16, 32), samples=3200):
    return analyse(model, {"thresholds": simulate(model, "thresholds", sizes, samples)})


def assert_finds(estimate, expected, largest_error):
    assert abs(estimate.value - expected) < 4 * estimate.total_error < 4 * largest_error, estimate


def fixed_p(model, p, seed=1):
    return {
        "clusters": simulate(model, "clusters", (16, 32, 64), 3200, p=p, seed=seed),
        "hulls": simulate(model, "hulls", (16, 32, 64), 1600, p=p, seed=seed),
        "growth": simulate(model, "growth", (256,), 32_768, p=p, cutoff=1024, seed=seed),
    }


@pytest.fixture(scope="module")
def ordinary_samples():
    return fixed_p(ORDINARY, 0.5) | {
        "thresholds": simulate(ORDINARY, "thresholds", (8, 16, 32, 64), 3200),
        "duality": simulate(ORDINARY, "duality", (4, 8, 16), 16_000),
        "sweep": simulate(ORDINARY, "sweep", (16,), 800),
    }


@pytest.fixture(scope="module")
def ordinary(ordinary_samples):
    return analyse(ORDINARY, ordinary_samples)


def test_ordinary_percolation_gives_its_exact_values(ordinary):
    for method in ("cell", "out_component", "duality"):
        assert_finds(ordinary.estimate("p_c", method), 0.5, 5e-3)
    for quantity, exact in {"R_any": 0.690473725, "R_one": 0.521058290, "R_both": 0.351642855}.items():
        assert_finds(ordinary.estimate(quantity), exact, 0.025)
    for quantity, exact in {
        "beta": 5 / 36,
        "gamma": 43 / 18,
        "nu": 4 / 3,
        "d_h": 7 / 4,
        "tau": 187 / 91,
    }.items():
        assert_finds(ordinary.estimate(quantity), exact, 0.06)
    assert resolved_w(ordinary.estimate("p_c", "duality")) is None
    assert ordinary.warnings == ()


def test_the_sweep_curve_passes_through_the_fixed_p_means(ordinary):
    (curve,) = ordinary.sweep_curves
    for swept, trend, scale in ((curve.largest, "largest", curve.n_sites), (curve.mean, "mean", 1)):
        direct = ordinary.trends[trend]
        # The sweep has a quarter of the samples, so the difference has sqrt(5) times the error.
        tolerance = 4 * np.sqrt(5) * direct.error[0]
        assert scale * np.interp(ordinary.critical_p, curve.p, swept) == pytest.approx(
            direct.y[0], abs=tolerance
        )
    assert curve.largest[[0, -1]] == pytest.approx([1 / curve.n_sites, 1])


def test_the_size_distribution_starts_with_the_isolated_sites(ordinary):
    for each in ordinary.size_distributions:
        assert each.s[:2].tolist() == [1, 2]
        assert np.all(np.abs(each.probability[:2] - [1 / 2**4, 4 / 2**7]) < 4 * each.error[:2])


def test_the_growth_lines_tilt_through_level_at_the_threshold(ordinary):
    growth, slopes = ordinary.growth_curves, [line.slope for line in ordinary.growth_curves.lines]
    estimate = ordinary.estimate("p_c", "out_component")
    assert np.interp(0, slopes, growth.p) == pytest.approx(estimate.value, abs=estimate.error / 4)
    assert growth.y.shape == growth.error.shape == (len(growth.p), len(growth.s))


def test_moving_sample_at_off_the_threshold_changes_nothing_within_errors():
    on, off = fixed_p(MANHATTAN, 0.697, seed=2), fixed_p(MANHATTAN, 0.702, seed=3)
    here, there = analyse(MANHATTAN, on), analyse(MANHATTAN, off)
    unweighted = analyse(MANHATTAN, off, exact_threshold=0.702)

    def distance(other, key):
        first, second = (
            each.estimate(key, "from_beta" if key == "beta" else "best") for each in (here, other)
        )
        return abs(first.value - second.value) / np.hypot(first.error, second.error)

    for key in ("p_c", "beta", "gamma", "R_one", "d_h"):
        assert distance(there, key) < 4, key
    # The move is large enough to see, had the samples been taken at face value.
    assert distance(unweighted, "beta") > 4
    assert distance(unweighted, "p_c") > 8


def test_growth_at_nearby_values_of_p_is_pooled(ordinary, ordinary_samples):
    (ours,) = ordinary_samples["growth"]
    near, far = (simulate(ORDINARY, "growth", (256,), 8192, p=p, cutoff=1024)[0] for p in (0.503, 0.52))
    result = analyse(ORDINARY, {"growth": [pool(pool(ours, near), far)]})
    assert_finds(result.estimate("p_c"), 0.5, 1e-3)
    assert result.estimate("p_c").value != ordinary.estimate("p_c", "out_component").value
    assert "p = 0.52 are too far" in result.warnings[0]


def test_growth_far_from_the_threshold_gives_a_warning_and_no_estimate():
    result = analyse(ORDINARY, {"growth": simulate(ORDINARY, "growth", (128,), 4096, p=0.56, cutoff=1024)})
    assert result.estimates == ()
    assert "close to p_c" in result.warnings[0]


def test_growth_on_too_small_a_torus_is_flagged():
    result = analyse(ORDINARY, {"growth": simulate(ORDINARY, "growth", (32,), 4096, p=0.5, cutoff=256)})
    assert any("met themselves" in warning for warning in result.warnings)


@pytest.mark.parametrize("geometry", ["honeycomb", "kagome"])
def test_diodes_that_never_percolate_have_no_transition(geometry):
    model = model_of(geometry, "random")
    series = {
        "thresholds": simulate(model, "thresholds", (4, 8, 16), 1600),
        "duality": simulate(model, "duality", (4, 8, 12), 1600),
        "clusters": simulate(model, "clusters", (4, 8, 16), 1600, p=1.0),
    }
    for chosen in (series, {"clusters": series["clusters"]}):
        result = analyse(model, chosen)
        assert (result.transition, result.estimates, result.critical_p) == ("none", (), None)
        assert "no transition" in result.notes[-1]
    assert result.trends["full_any"].y[0] > (0.5 if geometry == "kagome" else 0)


def test_a_threshold_just_below_one_is_found():
    result = from_thresholds(model_of("square", {"rule": "random", "two_way": 0.05}), (8, 16, 32, 64))
    assert result.transition == "below_one"
    assert_finds(result.estimate("p_c"), 1 / 1.05, 0.01)
    assert any("never wrap" in note for note in result.notes)


def test_axes_that_disagree_are_flagged_and_nu_is_measured():
    model = model_of("square", {"rule": "pattern", "tile": "o - o -\n|   ."})
    result = from_thresholds(model)
    assert "axes h and v" in result.anisotropy
    assert (result.nu.source, result.nu.is_planar) == ("measured", False)


def test_square_samples_give_no_estimate_under_a_drift():
    model = model_of("square", {"rule": "random", "two_way": 0.2, "bias": 0.9})
    result = analyse(
        model,
        {
            "thresholds": simulate(model, "thresholds", (8, 16, 32), 640),
            "duality": simulate(model, "duality", (4, 8, 16), 640),
        },
    )
    assert "drift" in result.anisotropy
    assert result.estimates == ()
    assert any("none between the two" in note for note in result.notes)


@pytest.mark.parametrize(("two_way", "is_wrong"), [(0, False), (0.3, True)])
def test_clusters_alone_can_contradict_an_exact_threshold_of_one(two_way, is_wrong):
    model = model_of("square", {"rule": "random", "two_way": two_way})
    series = {"clusters": simulate(model, "clusters", (8, 16, 32), 2000, p=1.0)}
    result = analysis.analyse(Lattice("diodes", model, exact_threshold=1), series, Fits(replicas=100), 1)
    assert any("exact_threshold is 1" in warning for warning in result.warnings) == is_wrong
