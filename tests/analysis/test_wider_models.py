"""Estimates above two dimensions and without dilution. Known values hold within four total errors."""

import numpy as np
import pytest

import sccperc

FITS = {"replicas": 60}


def analysed(experiment, definition, **sampling):
    result = sccperc.analyse(
        sccperc.simulate(sccperc.lattice(**definition), experiment, **sampling), fits=FITS
    )
    return result._results[0]


def agrees(estimate, value):
    return abs(estimate.value - value) < 4 * estimate.total_error


def test_growth_finds_its_own_p_and_the_threshold_and_tau_in_five_dimensions():
    five = {"geometry": "hypercubic_5", "orientation": "undirected"}
    result = analysed("growth", five, sizes=4, samples=100_000, cutoff=1024)
    threshold = result.estimate("p_c")
    assert (threshold.source, threshold.total_error < 5e-4) == ("free_growth", True)
    assert agrees(threshold, 0.11817145)
    assert agrees(result.estimate("tau_out"), 2.418)


def test_growth_without_dilution_reweights_to_the_threshold():
    kagome = {"geometry": "kagome", "orientation": "random", "percolation": "two_way"}
    result = analysed("growth", kagome, sizes=4, samples=20_000, cutoff=512, p=0.045)
    assert agrees(result.estimate("p_c"), 2 * 0.524405 - 1)
    assert result.estimate("p_c").total_error < 5e-3
    assert agrees(result.estimate("out_degree"), 4 * 0.524405)


def test_six_dimensions_get_no_hyperscaling_and_say_so():
    six = {"geometry": "hypercubic_6", "orientation": "undirected", "exact_threshold": 0.09420165, "nu": 0.5}
    result = analysed("clusters", six, sizes=[2, 3, 4], samples=1)
    assert {(row.quantity, row.source) for row in result.estimates if row.method == "best"} == {
        ("p_c", "exact"),
        *((name, "all_sizes") for name in ("d_f", "beta", "gamma")),
    }
    assert any("hyperscaling is not assumed" in note for note in result.notes)


@pytest.mark.parametrize(
    ("geometry", "orientation", "source"),
    [
        ("triangular", "random", None),
        ("square", "forward", "definition"),
        ("square", {"rule": "random", "bias": 0.9}, "wrapping_at_zero"),
    ],
)
def test_a_lattice_that_percolates_at_zero_is_reported_as_that(geometry, orientation, source):
    definition = {"geometry": geometry, "orientation": orientation, "percolation": "two_way"}
    result = analysed("thresholds", definition, sizes=[4, 8, 16], samples=1)
    if source is None:
        assert (result.estimates, result.always_percolates) == ((), True)
    else:
        assert (result.estimate("p_c").value, result.estimate("p_c").source) == (0, source)


def test_r_one_is_the_mean_over_the_axes_of_a_long_torus():
    long = {"geometry": "square", "orientation": "undirected", "aspect": [2, 1], "exact_threshold": 0.5}
    result = analysed("winding", long, sizes=[4, 6, 8], samples=1)
    mean = (result.estimate("R_any").value + result.estimate("R_both").value) / 2
    assert agrees(result.estimate("R_one"), mean)
    assert result.estimate("R_one").total_error < 0.03


def test_a_long_torus_keeps_a_transition_near_one():
    long = {"geometry": "square", "orientation": {"rule": "random", "two_way": 0.1}, "aspect": [4, 1]}
    threshold = analysed("thresholds", long, sizes=[8, 16, 32], samples=1).estimate("p_c")
    assert agrees(threshold, 1 / 1.1) and threshold.total_error < 0.02


@pytest.mark.slow
def test_strips_from_a_rule_of_the_users_own_get_no_threshold():
    def strips(size, rng):
        arrows = np.full((2, size, size), 3)
        arrows[1, 3::4] = 0
        return arrows

    result = analysed(
        "thresholds", {"geometry": "square", "orientation": strips}, sizes=[8, 12, 16], samples=1
    )
    assert result.estimates == ()
    assert "may fall into strips" in " ".join(result.warnings)


def test_three_small_sizes_give_no_confident_nu():
    four = {"geometry": "hypercubic_4", "orientation": "undirected"}
    assert agrees(analysed("thresholds", four, sizes=[3, 4, 6], samples=1).estimate("nu"), 0.6845)


def test_seven_dimensions_have_a_threshold_and_no_nu():
    seven = {"geometry": "hypercubic_7", "orientation": "undirected"}
    result = analysed("growth", seven, sizes=2, samples=1, cutoff=256)
    assert agrees(result.estimate("p_c"), 0.07867523) and result.estimate("nu") is None


def test_a_scan_takes_values_as_they_were_meant():
    scan = sccperc.lattice(
        "x", geometry="square", orientation="neighbours", scan={"k": np.linspace(1, 2, 11)}
    )
    assert [scan[index].name for index in (0, 7)] == ["x@k=1", "x@k=1.7"]


def test_a_transition_that_p_of_zero_cuts_off_has_no_mean():
    kagome = {"geometry": "kagome", "orientation": "random", "percolation": "two_way"}
    result = analysed("thresholds", kagome, sizes=[4, 8, 16], samples=1)
    assert result.estimate("p_c", "p_av_one") is None
    assert agrees(result.estimate("p_c"), 2 * 0.524405 - 1)


@pytest.mark.parametrize("aspect", [[1, 1], [2, 1]])
def test_duality_alone_gives_a_threshold(aspect):
    bonds = {"geometry": "square", "orientation": "undirected", "aspect": aspect}
    assert agrees(analysed("duality", bonds, sizes=[4, 6, 8], samples=1).estimate("p_c"), 0.5)
