"""The verdict on a lattice's class, on small simulations and on values that are put in by hand."""

from dataclasses import replace

import numpy as np
import pytest
from known_models import MANHATTAN, model
from report import made_up
from series_sources import simulate

from sccperc.config.settings import Fits
from sccperc.estimators import analyse_lattice
from sccperc.lattices import Lattice
from sccperc.report.comparison import judge_conjecture
from sccperc.report.universality import CONSISTENT, DIFFERS, UNDECIDED, judge

DIODES = model({"rule": "random", "two_way": 0.5})


def simulated(lattice, p_c):
    series = {"clusters": simulate(lattice, "clusters", (8, 16, 32, 64), 3200, p=p_c)}
    return analyse_lattice(Lattice("lattice", lattice, exact_threshold=p_c), series, Fits(replicas=100), 1)


def verdicts(result):
    return [each.verdict for each in judge(result).classes]


def with_d_f(lattice, value, error=1e-3, flag=""):
    return made_up.bare(
        "x", lattice, replace(made_up.estimate("d_f", "best", value, error), flag=flag), critical_p=0.6
    )


def test_undirected_bonds_are_ordinary_and_manhattan_is_strongly_connected():
    assert verdicts(simulated(model("undirected"), 0.5)) == [CONSISTENT, DIFFERS]
    assert verdicts(simulated(MANHATTAN, 0.6971571)) == [DIFFERS, CONSISTENT]


def test_a_lattice_that_is_crossing_over_is_undecided():
    result = simulated(model({"rule": "random", "two_way": 0.9}), 1 / 1.9)
    judgement = judge(result)
    assert (judgement.answer, "crossing over" in judgement.reason) == (UNDECIDED, True)
    assert result.estimate("d_f") is None
    assert any("Add sizes over L = 166" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("value", "flag", "expected"),
    [
        pytest.param(1.85, "", [DIFFERS, DIFFERS], id="between the classes"),
        pytest.param(1.8064, "", [DIFFERS, CONSISTENT], id="within three errors"),
        pytest.param(1.8067, "", [DIFFERS, DIFFERS], id="beyond three errors"),
        pytest.param(1.85, "poor fit", [UNDECIDED, UNDECIDED], id="flagged"),
    ],
)
def test_a_class_is_judged_by_the_total_error_alone(value, flag, expected):
    assert verdicts(with_d_f(DIODES, value, flag=flag)) == expected


@pytest.mark.parametrize(("z", "word"), [(-3.04, "compatible"), (-18.6, "excluded"), (np.nan, "undecided")])
def test_a_conjecture_is_judged_by_its_z_as_printed(z, word):
    assert judge_conjecture(z) == word


def test_agreement_within_a_large_error_decides_nothing():
    assert verdicts(with_d_f(DIODES, 1.80, error=0.05)) == [UNDECIDED, UNDECIDED]


def test_wrapping_is_compared_only_on_a_torus_that_is_square_to_the_lattice():
    result = simulated(model("undirected", "triangular", "site"), 0.5)
    assert judge(result).quantities == ["d_f"]
    assert judge(replace(result, lattice=Lattice("x", model("undirected")))).quantities[1] == "R_any"


def test_the_definition_can_settle_the_class():
    assert judge(made_up.bare("x", model("forward"))).answer == "directed percolation"
    assert judge(made_up.bare("x", DIODES, transition="none")).answer == "none"
    assert judge(made_up.bare("x", DIODES)).reason == "No threshold was measured."
