"""The verdict on a lattice's class, on small simulations and on values that are put in by hand."""

from dataclasses import replace

import pytest
from known_models import MANHATTAN, model
from report import made_up
from series_sources import simulate

from sccperc.analysis import analyse
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.report import universality
from sccperc.report.comparison import judge_conjecture
from sccperc.report.contents import LatticeTables
from sccperc.report.published import Number
from sccperc.report.universality import CANNOT_TELL, CONSISTENT, DIFFERS, UNDECIDED
from sccperc.statistics.estimates import Refit

DIODES = model({"rule": "random", "two_way": 0.5})


def simulated(lattice, p_c):
    series = {"clusters": simulate(lattice, "clusters", (8, 16, 32, 64), 3200, p=p_c)}
    return analyse(Lattice("lattice", lattice, exact_threshold=p_c), series, Fits(replicas=100), 1)


def judge(result):
    return universality.judge(LatticeTables.of(result))


def verdicts(result):
    return [judged.verdict for judged in judge(result).classes]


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


@pytest.mark.parametrize(
    ("z", "compared", "flag", "word"),
    [
        (-3.04, 1, "", "compatible"),
        (3.3, 1, "", "excluded"),
        (3.3, 14, "", "undecided"),
        (-18.6, 14, "", "excluded"),
        (-18.6, 14, "poor fit", "undecided"),
    ],
)
def test_a_conjecture_is_judged_by_its_z_as_printed_and_by_how_many_are_tested(z, compared, flag, word):
    ours = replace(made_up.estimate("R_one", "best", 0.75 + z * 1e-4, 1e-4), flag=flag)
    assert judge_conjecture(ours, Number.parse("3/4"), compared) == word


def test_a_value_differs_from_a_class_only_if_every_refit_does():
    result = with_d_f(DIODES, 1.81)
    for refit, expected in ((1.809, DIFFERS), (1.805, UNDECIDED), (1.79, UNDECIDED)):
        d_f = replace(result.estimates[0], refits=(Refit(16, refit, 1e-3),))
        assert verdicts(replace(result, estimates=(d_f,))) == [DIFFERS, expected]


def test_one_value_of_four_may_be_over_three_errors_from_its_class():
    values = {"d_f": 91 / 48 + 3.2e-3, "R_any": 0.6905, "R_one": 0.5211, "R_both": 0.3516}
    rows = [made_up.estimate(name, "best", value, 1e-3) for name, value in values.items()]
    assert verdicts(made_up.bare("x", model("undirected"), *rows, critical_p=0.5)) == [CONSISTENT, DIFFERS]


def test_sizes_are_blamed_only_where_larger_ones_would_decide():
    only_nu = made_up.bare("x", DIODES, made_up.estimate("nu", "best", 1.33, 0.01), critical_p=0.6)
    assert judge(only_nu).answer == CANNOT_TELL
    assert judge(made_up.bare("x", DIODES)).answer == CANNOT_TELL
    assert judge(with_d_f(DIODES, 1.80, error=0.05)).answer == UNDECIDED
    cubic = with_d_f(model({"rule": "random"}, "cubic"), 2.15, error=0.02)
    assert verdicts(cubic) == [DIFFERS, CANNOT_TELL]
    assert judge(cubic).answer == "differs from ordinary percolation"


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
