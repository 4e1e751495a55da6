"""Flags: what raises one, what it adds to the error, and how far it reaches."""

from dataclasses import replace

import numpy as np
import pytest
from known_lattices import known_lattices
from known_models import MANHATTAN
from series_sources import model_of, simulate
from synthetic import Truth

import sccperc
from sccperc import analysis
from sccperc.analysis.checks import checked
from sccperc.analysis.choices import best_exponents
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.methods.context import Context
from sccperc.methods.pilot import find_sample_point
from sccperc.statistics.bootstrap import FIRST_REPLICA, OTHER_FIT, Bootstrap, check_fit, combine, summarise

SQUARE = model_of("square", "undirected")
SIZES = (16, 32, 64, 128)


def made_up(value, error, seed=0, quantity="R_any", shifts=()):
    noise = np.random.default_rng(seed).normal(size=400)
    rows = value + np.append(np.zeros(FIRST_REPLICA), error * noise / noise.std(ddof=1))
    for row, shift in dict(shifts).items():
        rows[row] += shift
    return summarise(quantity, "best", rows)


def analyse(model, series, **settings):
    return analysis.analyse(Lattice("lattice", model, **settings), series, Fits(replicas=100), seed=1)


def samples_of(truth, samples=6400):
    return {
        "thresholds": [truth.thresholds(size, samples) for size in SIZES],
        "clusters": [truth.clusters(size, 1280, truth.p_c) for size in SIZES],
    }


def test_a_chi2_of_13_7_on_3_is_flagged_and_widened():
    poor, sound = (check_fit(replace(made_up(0.86, 0.0016), chi2=chi2, dof=3)) for chi2 in (13.7, 8.2))
    assert (poor.flag, sound.flag, sound.systematic) == ("poor fit", "", 0)
    assert poor.total_error == pytest.approx(0.0016 * np.sqrt(13.7 / 3))
    derived = summarise("x", "best", 1 - 2 * poor.variants)
    assert (derived.flag, derived.total_error) == (
        "rests on a flagged estimate",
        pytest.approx(2 * poor.total_error),
    )
    assert combine([poor, made_up(0.86, 0.0016, 1)]).flag == derived.flag


def test_systematic_errors_never_cancel_in_an_average():
    shifts = [{OTHER_FIT: 0.0024}, {OTHER_FIT: -0.0043}, {OTHER_FIT: -0.0019}, {OTHER_FIT: 0.0017}]
    terms = [made_up(0.262, 0.0016, seed, shifts=each) for seed, each in enumerate(shifts)]
    mean = combine(terms)
    assert mean.systematic == pytest.approx(np.mean([each.systematic for each in terms]))
    assert mean.systematic > 0.0014
    assert mean.flag == ""


def test_a_mean_of_values_that_disagree_is_flagged_and_widened():
    terms = [
        made_up(*pair, seed)
        for seed, pair in enumerate([(0.4699, 0.0028), (0.4886, 0.0015), (0.4879, 0.0012)])
    ]
    mean = combine(terms)
    assert mean.flag == "inputs disagree"
    assert mean.total_error > 5 * mean.error


def check(*rows):
    context = Context(Lattice("lattice", SQUARE), Fits(), Bootstrap(1, "", 400))
    return checked(rows, context), context.log.warnings


def test_a_probability_is_at_most_one():
    (near,), (warning,) = check(made_up(1.004, 0.0031), made_up(1.0094, 0.0031))
    assert (near.value, near.flag, near.systematic) == (1, "extrapolates out of range", pytest.approx(0.004))
    assert "withheld" in warning


def test_a_flag_that_adds_no_error_still_reaches_what_follows_from_it():
    (d_f,), _ = check(made_up(2.001, 0.003, quantity="d_f"))
    best = best_exponents([replace(d_f, method="all_sizes")], np.full(len(d_f.variants), 4 / 3), d=2)
    assert [row.flag for row in best] == ["extrapolates out of range", *["rests on a flagged estimate"] * 3]


def test_wrapping_probabilities_in_the_wrong_order_are_withheld():
    values = {"R_any": 0.5, "R_both": 0.6, "beta": 0.2}
    (kept,), (warning,) = check(*(made_up(value, 0.01, quantity=name) for name, value in values.items()))
    assert kept.quantity == "beta"
    assert "impossible order" in warning


def test_r_one_stays_the_mean_when_another_is_moved_to_its_bound():
    values = {"R_any": 1.002, "R_one": 0.52, "R_both": 0.038}
    found, _ = check(*(made_up(value, 0.003, quantity=name) for name, value in values.items()))
    assert [(row.value, bool(row.flag)) for row in found] == [
        (1, True),
        (0.52, False),
        (pytest.approx(0.04), True),
    ]


def test_a_flag_on_p_c_reaches_all_that_is_taken_at_it():
    truth = Truth(SQUARE)
    series = samples_of(truth) | {"duality": [truth.duality(size, 6400, 0.606) for size in SIZES]}
    result = analyse(SQUARE, series)
    assert result.estimate("p_c").flag == result.estimate("p_c", "all_sizes").flag == "methods disagree"
    for quantity in ("R_one", "beta", "gamma", "tau", "d_f"):
        assert "rests on a flagged p_c" in result.estimate(quantity).flag
    assert result.estimate("nu").flag == ""


def test_a_width_that_contradicts_four_thirds_replaces_it():
    result = analyse(SQUARE, samples_of(Truth(SQUARE, nu=1.6)))
    assert (result.nu.source, result.nu.is_planar) == ("measured", False)
    assert "contradicts 4/3" in result.warnings[0]
    beta = result.estimate("beta")
    assert beta.value == pytest.approx(result.nu.value * (2 - result.estimate("d_f").value))
    assert abs(beta.value - 0.2 * 1.6) < 4 * beta.total_error


def test_a_typed_nu_that_the_width_contradicts_flags_what_rests_on_it():
    result = analyse(SQUARE, samples_of(Truth(SQUARE, nu=1.6)), nu=4 / 3, exact_threshold=0.6)
    assert "rests on a flagged nu" in result.estimate("beta").flag
    assert "nu" not in result.estimate("d_f").flag


def test_nu_may_be_set_to_measured():
    lattice = sccperc.lattice(geometry="square", orientation="undirected", nu="Measured")
    result = analyse(SQUARE, samples_of(Truth(SQUARE), 1280), nu=lattice.nu)
    assert (result.nu.source, result.nu.value) == ("measured", result.estimate("nu").value)
    with pytest.raises(ValueError, match="measured"):
        sccperc.lattice(geometry="square", orientation="undirected", nu="mesured")


def test_random_lines_do_not_rest_on_four_thirds():
    lines = model_of("square", "random_lines")
    result = analyse(lines, samples_of(Truth(lines), 1280))
    assert result.nu.source == "measured"
    assert any("4/3 is not assumed" in warning for warning in result.warnings)


def test_a_drift_that_only_the_samples_show_flags_every_threshold():
    tile = "o > o >\n| |\no - o -\n| .\no < o <\n. |\no - o -\n| |"
    lattice = sccperc.lattice(geometry="square", orientation={"rule": "pattern", "tile": tile})
    assert not lattice.model.has_drift
    data = [sccperc.simulate(lattice, "thresholds", sizes=[8, 16, 32], samples=500)]
    data.append(sccperc.simulate(lattice, "winding", sizes=[4, 8, 12], samples=500))
    flags = sccperc.analyse(data, fits={"replicas": 100}).to_frame().query("quantity == 'p_c'").flag
    assert len(flags) > 4
    assert flags.str.contains("opposite directions differ").all()


def test_what_is_taken_at_a_threshold_that_nothing_measured_is_flagged():
    result = analyse(SQUARE, {"clusters": samples_of(Truth(SQUARE))["clusters"]})
    assert all("rests on a flagged p_c" in row.flag for row in result.estimates)
    assert result.estimate("beta") is not None
    assert all("rests on a flagged p_c" in row.flag for row in analysis.average_lattices([result]))


def test_small_sizes_do_not_replace_four_thirds():
    result = analyse(MANHATTAN, {"thresholds": simulate(MANHATTAN, "thresholds", (4, 8, 16), 16_000)})
    assert abs(result.estimate("nu").z(4 / 3)) < 3
    assert result.nu.source == "assumed"
    assert not any("nu" in warning for warning in result.warnings)


def test_a_first_wrapping_covers_the_bias_of_its_line():
    truth = Truth(SQUARE, correction=2.0)
    p_av = analyse(SQUARE, samples_of(truth, 64_000)).estimate("p_c", "p_av_one")
    assert abs(p_av.value - 0.6) > 5 * p_av.error
    assert abs(p_av.z(0.6)) < 2


def test_an_assumed_nu_is_not_given_back_as_the_best():
    result = analyse(SQUARE, {"clusters": samples_of(Truth(SQUARE))["clusters"]}, exact_threshold=0.6)
    assert result.estimate("nu", "hyperscaling") is not None
    assert result.estimate("nu") is None


def from_tile(tile, sizes):
    model = model_of("square", {"rule": "pattern", "tile": tile})
    series = {"thresholds": simulate(model, "thresholds", sizes, 320)}
    return analyse(model, series | {"clusters": simulate(model, "clusters", sizes, 64, p=1.0)})


def test_separate_chains_give_exactly_one_and_zero():
    result = from_tile("o -\n.", (4, 8, 16, 32))
    found = [repr(result.estimate(quantity).value) for quantity in ("p_c", "R_any", "R_one", "R_both", "d_f")]
    assert found == ["1.0", "1.0", "0.5", "0.0", "1.0"]
    assert {(row.total_error, row.flag) for row in result.estimates} == {(0, "")}


def test_strips_have_their_threshold_at_one():
    best = from_tile("o -\n|\no -\n|\no -\n|\no -\n.", (4, 8, 16, 32)).estimate("p_c")
    assert (best.value, best.total_error, best.source) == (1, 0, "definition")
    assert find_sample_point(model_of("square", {"rule": "pattern", "tile": "o -\n|\no -\n."}), 1, 32) == 1


def test_separate_sheets_give_no_estimate_and_the_reason():
    bonds = [[0, 0, [1, 0, 0]], [0, 0, [0, 1, 0]]]
    sheets = model_of({"vectors": np.eye(3).tolist(), "sites": [[0, 0, 0]], "bonds": bonds}, "undirected")
    result = analyse(sheets, {"thresholds": simulate(sheets, "thresholds", (4, 6, 8), 320)})
    assert result.estimates == ()
    assert "only 2 of its 3 dimensions" in result.warnings[0]


def test_every_lattice_of_the_benchmark_is_a_lattice():
    listed = list(known_lattices())
    assert len({sccperc.lattice(**each.entry).model.fingerprint for each in listed}) == len(listed) >= 30
