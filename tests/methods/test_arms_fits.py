"""d_f from two floods. Tolerances are three total errors."""

import numpy as np
import pytest
from known_models import MANHATTAN, MANHATTAN_TILE, model, tiled

import sccperc
from sccperc.analysis import analyse
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.statistics.bootstrap import DATA, OTHER_THRESHOLD


def analysed(lattice, p_c, p=None, sizes=(8, 16, 24, 32), samples=1e5, **known):
    system = Lattice("box", lattice, exact_threshold=p_c, **known)
    series = sccperc.simulate(system, "arms", sizes=sizes, samples=samples, p=p).sums
    return analyse(system, {"arms": series}, Fits(replicas=100), 1)


@pytest.mark.parametrize(
    ("lattice", "p_c", "p", "d_f", "largest_error"),
    [(MANHATTAN, 0.6971571, 0.698, 1.8035, 0.01), (model("undirected"), 0.5, None, 91 / 48, 0.02)],
)
def test_it_finds_d_f_and_says_what_it_assumes(lattice, p_c, p, d_f, largest_error):
    result = analysed(lattice, p_c, p)
    best = result.estimate("d_f")
    assert (best.source, abs(best.z(d_f)) < 3, best.total_error < largest_error) == ("arms", True, True)
    assert abs(result.estimate("x_flood").z(5 / 48)) < 3
    assert result.estimate("beta").value == pytest.approx(4 / 3 * (2 - best.value))
    assert any("assumes that one flood falls" in note for note in result.notes)


def test_the_two_way_cubic_lattice_has_the_d_f_of_ordinary_percolation():
    best = analysed(model("undirected", geometry="cubic"), 0.24881182, samples=2e4).estimate("d_f")
    assert (best.source, abs(best.z(2.52295)) < 3, best.total_error < 0.06) == ("arms", True, True)


def test_a_flood_that_may_not_be_ordinary_is_not_assumed_to_be():
    free, usual = analysed(MANHATTAN, 0.6971571, nu=1.5), analysed(MANHATTAN, 0.6971571)
    assert any("assumes no exponent" in note for note in free.notes)
    assert abs(free.estimate("d_f").z(1.8035)) < 3
    assert free.estimate("d_f").total_error > 2 * usual.estimate("d_f").total_error


def test_a_flat_curve_of_small_boxes_allows_for_a_hidden_correction():
    """On Manhattan's sites the slope stays at 1.8048 up to L = 64, though they are the L-lattice's bonds."""
    system = Lattice("box", tiled(MANHATTAN_TILE, "site"), exact_threshold=0.7401931)
    series = sccperc.simulate(system, "arms", sizes=[16, 24, 32, 48], samples=2e6).sums
    assert abs(analyse(system, {"arms": series}, Fits(replicas=100), 1).estimate("d_f").z(1.8035)) < 2


def test_samples_far_from_p_c_are_left_out():
    result = analysed(MANHATTAN, 0.6971571, 0.72)
    assert result.estimate("d_f") is None
    assert "Set sample_at" in result.warnings[0]


def test_samples_at_one_leave_a_smooth_doubt_that_covers_a_threshold_just_under_it():
    result = analysed(model({"rule": "random", "two_way": 0.002}), 1 / 1.002, 1.0)
    curve = result.curve("d_f", "arms")
    shift = np.log(curve.variants[OTHER_THRESHOLD] / curve.variants[DATA])
    assert np.ptp(np.diff(np.log(abs(shift))) / np.diff(np.log(curve.sizes))) < 1e-6
    assert abs(result.estimate("d_f").z(1.8035)) < 3
