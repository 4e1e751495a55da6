"""An R on a torus that is not square says so wherever it is printed."""

import csv
from dataclasses import replace

import pytest
from report import made_up

import sccperc
from sccperc.api.analysis import Result
from sccperc.lattices.symmetry import odd_shape
from sccperc.report import figures, files
from sccperc.report.comparison import conjecture_tests
from sccperc.report.contents import Report
from sccperc.report.files import RunInfo
from sccperc.report.formatting import as_latex
from sccperc.report.tables import all_tables, macros_text, scan_table
from sccperc.run.progress import estimate_lines

RHOMBUS = "torus not square: axes at 60 degrees"
SHEARED = {
    "vectors": [[1, 0], [0, 1]],
    "sites": [[0, 0]],
    "bonds": [[0, 0, [1, 0]], [0, 0, [0, 1]], [0, 0, [1, 1]]],
}


@pytest.fixture(scope="module")
def both():
    triangular = made_up.complete("tri", made_up.model("triangular", rule="random"))
    return [made_up.complete("manhattan", made_up.paper_model("manhattan")), triangular]


@pytest.mark.parametrize(
    ("keys", "shape"),
    [
        ({"geometry": "square"}, ""),
        ({"geometry": "square", "boundary": "open"}, ""),
        ({"geometry": "fcc"}, ""),
        ({"geometry": "honeycomb"}, RHOMBUS),
        ({"geometry": "square", "aspect": [2, 1]}, "torus not square: sides 2:1"),
        ({"geometry": "square", "aspect": [1, 3], "boundary": "open"}, "box not square: sides 1:3"),
        ({"geometry": "cubic", "aspect": [2, 1, 1]}, "torus not cubic: sides 2:1:1"),
        ({"geometry": SHEARED}, "torus not known to be square"),
    ],
)
def test_a_shape_in_words(keys, shape):
    assert odd_shape(sccperc.lattice(orientation="random", **keys).model) == shape


@pytest.mark.parametrize("name", ["manhattan", "l_lattice", "ice", "random_diode", "resistors_50"])
def test_the_papers_tori_are_square(name):
    assert odd_shape(sccperc.lattice(name).model) == ""


@pytest.mark.parametrize("study", [None, "mine"])
def test_tables_mark_each_such_r_and_nothing_else(both, study):
    for stem, table in all_tables(Report.of(both, replace(made_up.QUICK, study=study))).items():
        marked = {row[0] for rows in table.body for row in rows if "§" in "".join(row)}
        has_r = any(name.startswith("R_") for name in table.columns)
        assert marked == ({"tri"} if has_r else set())
        assert (RHOMBUS in as_latex(table, stem)) == has_r
        assert {row["lattice"] for row in table.records if row.get("shape")} == marked


def test_macros_and_a_printed_result_say_so(both):
    macros = macros_text(Report.of(both, replace(made_up.QUICK, study="mine")))
    marked = [line for line in macros.splitlines() if r"^\S" in line]
    assert all("/R_" in line and "/tri/" in line for line in marked if "namedef" in line)
    assert any(r"\sccROneTri" in line for line in marked)
    rows = [
        line.split()[:2]
        for line in str(Result(both, RunInfo("custom", False, 1))).splitlines()
        if RHOMBUS in line
    ]
    assert rows == [["tri", name] for name in ("R_plus", "R_any", "R_one", "R_both")]


def test_figures_and_their_numbers_say_so(both, tmp_path):
    report = Report.of(both[1:], made_up.QUICK)
    plots = figures.named_plots(report)
    assert RHOMBUS in plots["wrapping"]().get_suptitle()
    assert RHOMBUS in plots["critical_wrapping"]().legends[0].get_texts()[0].get_text()
    assert RHOMBUS not in plots["thresholds"]().get_suptitle()
    entry = files.figure_named("fig08_critical_wrapping")
    figures.write_figure(entry, report, tmp_path)
    with (tmp_path / "figures" / f"{entry.stem}.csv").open() as file:
        assert {row["shape"] for row in csv.DictReader(file)} == {RHOMBUS}


def test_the_console_and_the_estimates_say_so(both):
    square, rhombus = estimate_lines(both)
    assert "square" not in square and f"R_one = 0.7500(12) ({RHOMBUS}), d_f" in rhombus
    frame = Result(both, RunInfo("custom", False, 1)).to_frame()
    is_odd = (frame.lattice == "tri") & frame.quantity.str.startswith("R_")
    assert frame["shape"].tolist() == [RHOMBUS if odd else "" for odd in is_odd]


def test_a_sheared_lattice_tests_no_conjecture_about_r():
    (lattice,) = Report.of(
        [made_up.complete("s", made_up.model(SHEARED, rule="random"))], made_up.QUICK
    ).lattices
    assert {test.quantity for test, _ in conjecture_tests(lattice)} == {"beta", "d_h"}


def test_a_scan_says_so(both):
    point = replace(both[1], lattice=replace(both[1].lattice, name="s@two_way=0", at={"two_way": 0.0}))
    report = Report.of([point], made_up.QUICK)
    (scan,) = report.scans
    assert RHOMBUS in scan_table(scan).caption
    assert "".join(scan_table(scan).sections[0][0]).count("§") == 3
    assert scan.records()[0]["shape"] == RHOMBUS and "shape" in scan.columns
    assert figures.named_plots(report)["critical"]().axes[1].get_title("right") == RHOMBUS
