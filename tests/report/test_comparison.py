import csv
import math
from dataclasses import replace

import pytest
from report import made_up
from report.made_up import bare, estimate, paper_model

from sccperc.report import comparison
from sccperc.report.contents import Report
from sccperc.report.published import Number, published, recognise
from sccperc.report.tables import all_tables
from sccperc.run.settings import lattice_of, load_config
from sccperc.statistics.estimates import Refit, find_estimate

FOUR = ("manhattan", "l_lattice", "ice", "random_diode")


def estimates_csv(results, tmp_path):
    comparison.write_estimates(Report.of(results, made_up.QUICK), tmp_path)
    with (tmp_path / "estimates.csv").open() as file:
        return {(row["quantity"], row["lattice"], row["method"]): row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    ("text", "value", "error"),
    [("0.7401931(10)", 0.7401931, 1e-6), ("5/18", 5 / 18, 0), ("2.11", 2.11, 0.005)],
)
def test_printed_numbers_are_read(text, value, error):
    number = Number.parse(text)
    assert (number.value, number.error) == pytest.approx((value, error), rel=1e-12)


@pytest.mark.parametrize(
    ("quantity", "weighted"),
    [("R_any", True), ("R_one", True), ("R_both", True), ("beta", False), ("gamma", False)],
)
def test_published_rows_give_the_published_averages(quantity, weighted):
    """A mistyped digit would break this."""
    rows = [published(quantity, lattice, "best") for lattice in FOUR]
    weights = [row.error**-2 if weighted else 1 for row in rows]
    mean = sum(row.value * weight for row, weight in zip(rows, weights, strict=True)) / sum(weights)
    average = published(quantity, "all", "best")
    assert mean == pytest.approx(average.value, abs=average.error / 4)


def test_the_default_config_holds_the_papers_lattices():
    config = load_config()
    assert [recognise(lattice_of(config, name).model.fingerprint).key for name in FOUR] == list(FOUR)


def test_lattices_are_recognised_by_definition_and_not_by_name(tmp_path):
    beta = estimate("beta", "best", 0.26, 0.001)
    edited = bare("ice", made_up.model("square", rule="ice", sampler="loop"), beta)
    rows = estimates_csv([edited, bare("streets", paper_model("manhattan"), beta)], tmp_path)
    assert rows["beta", "ice", "best"]["published"] == rows["beta", "ice", "best"]["z"] == ""
    assert rows["beta", "streets", "best"]["published"] == "0.2623"


def test_added_lattices_and_copies_never_enter_the_averages():
    def with_beta(name, model, value):
        return bare(name, model, estimate("beta", "from_beta", value, 0.001))

    study = Report.of(
        [
            with_beta("triangular", made_up.model("triangular", rule="random"), 0.9),
            with_beta("ice", paper_model("ice"), 0.2),
            with_beta("manhattan", paper_model("manhattan"), 0.3),
            with_beta("ice_again", paper_model("ice"), 0.8),
            with_beta("sites", paper_model("manhattan_sites"), 0.7),
        ],
        made_up.QUICK,
    )
    assert find_estimate(study.averages, "beta", "from_beta").value == pytest.approx(0.25)
    assert [lattice.name for lattice in study.papers] == ["manhattan", "ice"]
    assert [lattice.name for lattice in study.added] == ["triangular", "ice_again", "sites"]


def test_a_joined_lattice_enters_the_averages_only_beside_one_of_the_papers():
    ice = bare("ice", paper_model("ice"), estimate("beta", "from_beta", 0.2, 0.001))
    other = bare(
        "other", made_up.model("triangular", rule="random"), estimate("beta", "from_beta", 0.4, 0.001)
    )
    joined = replace(other, lattice=replace(other.lattice, is_joined=True))
    averages = Report.of([ice, joined], made_up.QUICK).listed_averages
    assert find_estimate(averages, "beta", "from_beta").value == pytest.approx(0.3)
    assert not Report.of([joined], made_up.QUICK).averages
    apart = bare("apart", made_up.model("kagome", rule="random"), estimate("beta", "from_beta", 0.9, 0.001))
    table = all_tables(Report.of([apart, joined, ice], made_up.QUICK))["table3_exponents"]
    assert [row[0] for rows in table.sections for row in rows] == ["Ice model", "other", "Average", "apart"]


def test_z_uses_all_three_errors(tmp_path):
    ours = estimate("p_c", "cell", 0.697160 + 14e-6, 3e-6, 6e-6)  # the paper has 0.697160(2)
    rows = estimates_csv([bare("m", paper_model("manhattan"), ours)], tmp_path)
    row = rows["p_c", "m", "cell"]
    assert list(row)[:9] == [
        *("quantity", "lattice", "method", "value", "error", "systematic"),
        *("published", "published_error", "z"),
    ]
    assert float(row["z"]) == pytest.approx(2)
    assert float(row["value"]) == ours.value


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (1.04, 0.01, comparison.AGREES),
        (1.05, 0.01, comparison.DIFFERS),
        (0.95, 0.01, comparison.DIFFERS),
        (1.05, 0.029, comparison.AGREES),
        (1.05, 0.031, comparison.LESS_PRECISE),
        (1.2, 0.05, comparison.DIFFERS),
    ],
)
def test_verdicts(value, error, expected):
    assert comparison.verdict(estimate("nu", "best", value, error), Number.parse("1.00(1)")) == expected


def test_a_difference_must_hold_in_every_refit_and_among_all_the_numbers_compared():
    theirs = Number.parse("4/3")
    ours = estimate("nu", "best", 4 / 3 + 0.037, 0.01)
    assert comparison.verdict(ours, theirs, compared=6) == comparison.DIFFERS
    assert comparison.verdict(ours, theirs, compared=55) == comparison.UNDECIDED
    refitted = replace(ours, refits=(Refit(16, ours.value, 0.02),))
    assert comparison.verdict(refitted, theirs) == comparison.UNDECIDED


def test_a_threshold_from_the_config_is_not_counted_as_agreement():
    theirs = published("p_c", "random_diode", "best")
    given = estimate("p_c", "best", 1.0, 0.0, source="exact")
    assert comparison.verdict(given, theirs) == comparison.GIVEN
    assert math.isnan(comparison.z_score(given, theirs))
    assert comparison.verdict(estimate("p_c", "best", 0.9, 0.0, source="exact"), theirs) == comparison.DIFFERS
    assert comparison.verdict(None, theirs) == comparison.NOT_MEASURED


def test_a_run_of_all_four_lattices_is_checked_against_every_published_number():
    checks = comparison.checks(Report.of([bare(key, paper_model(key)) for key in FOUR], made_up.QUICK))
    sources = [check.theirs.source for check in checks]
    assert [sources.count(table) for table in ("Table I", "Table II", "Table III")] == [21, 15, 10]
    assert len(checks) == 56
