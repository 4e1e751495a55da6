"""The two thresholds under a drift. Tolerances are three total errors."""

import math

import pytest
from known_models import model

import sccperc
from sccperc.methods.other.drift import find_level_point
from sccperc.run.budget import enlarged, reduced
from sccperc.run.settings import load_config, plan_lattice

FITS = {"replicas": 100}


def diodes(two_way, bias=1):
    return sccperc.lattice(
        geometry="square", orientation={"rule": "random", "two_way": two_way, "bias": bias}
    )


def best(*data):
    result = sccperc.analyse(*data, fits=FITS)
    rows = result.to_frame().query("method == 'best'").set_index("quantity")
    return rows.assign(total=(rows.error**2 + rows.systematic**2) ** 0.5), result


def planned(scale="quick", **entry):
    return plan_lattice(load_config(lattices={"new": entry}), "new", scale)


@pytest.mark.parametrize(("geometry", "known"), [("square", 0.644700), ("triangular", 0.478025)])
def test_directed_bonds_give_their_threshold_and_nothing_from_wrapping(geometry, known):
    lattice = sccperc.lattice(geometry=geometry, orientation="forward")
    growth = sccperc.simulate(lattice, "growth", sizes=[510], cutoff=2048, samples=40_000)
    rows, result = best(growth, sccperc.simulate(lattice, "thresholds", sizes=[4, 8, 16], samples=100))
    assert abs(rows.value.p_c - known) < 3 * rows.total.p_c < 3e-3
    assert (set(result.to_frame().quantity), rows.flag.p_c, result.warnings) == ({"p_c"}, "", [])
    assert any("no p_strong" in note for note in result.notes)


def test_p_strong_is_where_the_dual_has_its_own_p_c():
    """At p their dual is again such diodes: 1 - 0.6 p of its bonds are open, and 1 - p both ways."""
    data = sccperc.simulate(diodes(0.6), "dual_growth", sizes=[208], cutoff=512, samples=8000)
    rows, _ = best(data)
    p, error = rows.value.p_strong, rows.total.p_strong
    dual = diodes((1 - p) / (1 - 0.6 * p))
    own, _ = best(sccperc.simulate(dual, "growth", sizes=[208], cutoff=512, samples=8000, p=1 - 0.6 * p))
    assert abs(own.value.p_c - (1 - 0.6 * p)) < 3 * math.hypot(error, own.total.p_c) < 0.02
    assert p > 1 / 1.6 > own.value.p_c


def test_a_dual_that_percolates_at_one_leaves_no_p_strong():
    rows, result = best(
        sccperc.simulate(diodes(0.2, 0.9), "dual_growth", sizes=[51], cutoff=64, samples=2000)
    )
    assert rows.empty
    assert any("dual still percolates at p = 1" in note for note in result.notes)
    assert result._results[0].is_never_strong
    assert any("growth experiment" in warning for warning in result.warnings)


def test_a_weak_drift_is_flagged():
    rows, _ = best(
        sccperc.simulate(diodes(0.5, 0.55), "growth", sizes=[130], cutoff=256, samples=30_000, p=0.645)
    )
    assert "clusters do not scale yet" in rows.flag.p_c


def test_a_torus_that_is_too_small_is_flagged():
    lattice = sccperc.lattice(geometry="square", orientation="forward")
    rows, _ = best(sccperc.simulate(lattice, "growth", sizes=[64], cutoff=1024, samples=8000, p=0.645))
    assert "torus too small" in rows.flag.p_c


def test_the_pilot_comes_within_reach_of_reweighting():
    assert find_level_point(model("forward", percolation="site"), 1, 1024) == pytest.approx(
        0.705485, abs=0.004
    )


def test_a_run_enlarges_the_torus_and_adds_the_dual():
    plan = planned(geometry="square", orientation={"rule": "random", "two_way": 0.6, "bias": 1})
    (growth,), (dual,) = plan.requests_for("growth"), plan.requests_for("dual_growth")
    assert growth.task.size == dual.task.size > 3 * growth.task.settings["cutoff"] ** 0.67
    for (step,) in (enlarged([growth]), reduced([growth]), enlarged([dual]), reduced([dual])):
        assert step.task.settings != growth.task.settings
        assert step.task.size > 3 * step.task.settings["cutoff"] ** 0.67
    assert dual.samples == growth.samples / 4
    assert "none between the two" in plan.notes[0]
    assert "any p" in planned(geometry="square", orientation="forward").skipped["dual_growth"]
    isotropic = planned(geometry="square", orientation="random")
    assert "dual_growth" not in [*isotropic.experiments, *isotropic.skipped]


@pytest.mark.parametrize("scale", ["smoke", "standard", "paper"])
def test_every_scale_can_be_planned_under_a_drift(scale):
    plan = planned(scale, geometry="triangular", orientation={"rule": "random", "two_way": 0.2, "bias": 0.9})
    assert {"growth", "dual_growth"} <= set(plan.experiments)
