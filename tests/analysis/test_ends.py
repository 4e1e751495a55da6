"""Thresholds at and near an end of the range of p. Tolerances are four total errors."""

from functools import cache

import numpy as np
import pytest
from known_models import model
from series_sources import pool, simulate

from sccperc import analysis
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.methods.paper.wrapping import histograms_of
from sccperc.report.contents import LatticeTables
from sccperc.report.universality import DIFFERS, judge
from sccperc.statistics.bootstrap import Bootstrap


def diodes(two_way, geometry="square"):
    return model({"rule": "random", "two_way": two_way}, geometry)


@cache
def samples(lattice, p, winding_sizes=(6, 8, 12)):
    """As after a pilot that gave this p."""
    return {
        "thresholds": simulate(lattice, "thresholds", (8, 16, 32), 3200),
        "clusters": simulate(lattice, "clusters", (8, 16, 32, 64), 1600, p=p),
        "winding": simulate(lattice, "winding", winding_sizes, 2**19, p=p, turn_every=2),
    }


def analyse(lattice, series, **known):
    return analysis.analyse(Lattice("lattice", lattice, **known), series, Fits(replicas=100), seed=1)


@pytest.mark.parametrize(
    ("two_way", "p", "transition"),
    [(0.002, 1.0, "below_one"), (0.002, 0.998, "below_one"), (0, 1.0, "at_one")],
)
def test_the_most_precise_method_decides_between_just_under_one_and_one(two_way, p, transition):
    result = analyse(diodes(two_way), samples(diodes(two_way), p, (6, 8, 12, 16)))
    best = result.estimate("p_c")
    assert (result.transition, best.source, best.flag) == (transition, "winding", "")
    assert abs(best.z(1 / (1 + two_way))) < 4
    assert best.total_error < 4e-4
    for quantity, known in (("R_one", 0.75), ("d_f", 1.8035), ("nu", 4 / 3)):
        assert abs(result.estimate(quantity).z(known)) < 4
    assert judge(LatticeTables.of(result)).classes[1].verdict != DIFFERS


def test_a_root_past_one_is_no_transition():
    lattice = diodes(0.30, "honeycomb")  # it would need p = 1.00416
    result = analyse(lattice, samples(lattice, 1.0))
    assert (result.transition, result.estimates) == ("none", ())
    assert any("winding finds that it would need p = 1.00" in note for note in result.notes)


def test_samples_at_one_carry_the_error_of_p_c():
    series = {name: samples(diodes(0), 1.0)[name] for name in ("thresholds", "clusters")}
    rough, exact = analyse(diodes(0), series), analyse(diodes(0), series, exact_threshold=1)
    error = rough.estimate("p_c").total_error
    assert error > 5e-4
    # The true slope of ln S at L = 32, from samples below 1.
    below = analyse(diodes(0), {"clusters": simulate(diodes(0), "clusters", (32,), 3200, p=0.98)})
    slope = np.log(exact.trends["largest"].y[2] / below.trends["largest"].y[0]) / 0.02
    rows, own = (np.log(each.curve("d_f", "all_sizes").variants[:, 2]) for each in (rough, exact))
    carried = np.hypot(np.std((rows - own)[7:]), np.linalg.norm((rows - own)[:7]))
    assert 0.8 < carried / (slope * error) < 3
    assert rough.estimate("d_f").total_error > exact.estimate("d_f").total_error


def test_samples_at_one_are_left_out_where_p_c_is_too_far_below():
    result = analyse(
        diodes(0.1), {name: samples(diodes(0.1), 1.0)[name] for name in ("thresholds", "clusters")}
    )
    assert result.estimate("d_f") is None
    assert any("are left out" in warning for warning in result.warnings)


def test_a_wrapping_curve_goes_on_smoothly_past_one():
    (series, *_) = samples(diodes(0), 1.0)["thresholds"]
    curve = histograms_of(series, diodes(0), Bootstrap(1, "", 20)).distributions["one"].curve
    below, above = np.diff(curve([0.999, 1, 1.001]))
    assert above == pytest.approx(below, rel=0.01)


@pytest.mark.parametrize(("start", "transition"), [(0, "at_zero"), (0.05, "none")])
def test_the_same_holds_at_zero(start, transition):
    """Making a share of the square lattice's diodes two-way: any share at all percolates."""
    lattice = model({"rule": "random", "two_way": start}, percolation="two_way")
    result = analyse(lattice, {"thresholds": simulate(lattice, "thresholds", (8, 16, 32), 6400)})
    assert (result.transition, result.always_percolates) == (transition, transition == "none")
    if transition == "at_zero":
        assert 0 <= result.estimate("p_c").value < 4 * result.estimate("p_c").total_error < 0.03
        assert abs(result.estimate("R_one").z(0.75)) < 4


def test_samples_at_zero_are_analysed_as_those_at_one_are():
    lattice = model("random", percolation="two_way")
    series = {
        "clusters": simulate(lattice, "clusters", (8, 16, 32), 1600, p=0.0),
        "winding": simulate(lattice, "winding", (6, 8, 12), 2**16, p=0.0, turn_every=2),
    }
    assert abs(analyse(lattice, series).estimate("d_f").z(1.8035)) < 4


def test_distant_samples_do_not_displace_those_at_one():
    near = {name: samples(diodes(0.002), 1.0)[name] for name in ("thresholds", "clusters")}
    far = simulate(diodes(0.002), "clusters", (8, 16, 32, 64), 64, p=0.9)
    pooled = analyse(diodes(0.002), near | {"clusters": list(map(pool, near["clusters"], far))})
    assert pooled.estimate("d_f").value == pytest.approx(
        analyse(diodes(0.002), near).estimate("d_f").value, abs=0.003
    )
