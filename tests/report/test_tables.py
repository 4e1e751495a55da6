import csv
from dataclasses import replace

import pytest
from report import made_up
from report.latex import compile_revtex

from sccperc.analysis import Usage
from sccperc.report import files
from sccperc.report.contents import Report
from sccperc.report.formatting import as_markdown
from sccperc.report.tables import all_tables, write_tables

DOCUMENT = r"""\documentclass[twocolumn,pre]{revtex4-2}
\input{macros}
\begin{document}
\sccNotice{} Manhattan: \sccPCOutComponentManhattan; ice: \sccPCCellIce; $\beta = \sccBeta$;
$z = \sccZROneThreeQuarters$. \sccvalue{p_c}{my_cubic--3.d}{cell}, \sccvalue{p_c}{absent}{cell}.
\newsavebox{\result}\sbox{\result}{\sccvalue{p_c}{my_cubic--3.d}{cell}}\typeout{WIDTH=\the\wd\result}
%s
\end{document}
"""


def rows_of(table):
    return {row[0]: row[1:] for rows in table.body for row in rows}


def test_rows_hold_total_errors_or_say_why_they_are_empty(results):
    tables = all_tables(Report.of(results, made_up.QUICK))
    first = rows_of(tables["table1_thresholds"])
    assert first["Manhattan"] == ["0.7000(5)"] * 6 + ["0.70000(10)"]
    assert first["Random diode"] == ["$p_c$ = 1 (exact)"]
    assert first["honeycomb_diodes"] == ["no transition"]
    second = rows_of(tables["table2_wrapping"])
    assert list(second) == [
        *("Manhattan", "Random diode", "Average"),
        *("my_cubic--3.d†", "honeycomb_diodes", "Ordinary perc."),
    ]
    assert second["Random diode"] == ["—", "0.7600(12)", "—"]
    assert second["Average"][1].startswith("0.755")
    assert rows_of(tables["winding"])["Manhattan"] == ["Dual", "3.5(4)", "0.70000(10)", "0.52100(30)", *"———"]
    duality = rows_of(tables["duality"])
    assert (duality["Manhattan"][-1], duality["my_cubic--3.d†"][-1]) == ("yes", "widened")


def test_captions_name_the_best_threshold_and_what_is_not_in_the_paper(results):
    tables = all_tables(Report.of(results, made_up.QUICK))
    for stem in ("table2_wrapping", "table3_exponents"):
        assert "Manhattan, $p_c$ = 0.700000(20) (duality)" in tables[stem].caption
    assert "Not in the paper" in tables["duality"].caption


@pytest.mark.parametrize(
    ("run", "size", "samples", "reduced", "partial"),
    [
        (made_up.FULL, 1024, 10**6, False, False),
        (made_up.FULL, 512, 10**6, True, False),
        (made_up.FULL, 1024, 10**5, True, False),
        (made_up.QUICK, 1024, 10**6, True, False),
        (replace(made_up.FULL, partial=True), 1024, 10**6, False, True),
    ],
)
def test_every_table_says_when_the_run_is_reduced_or_partial(
    results, tmp_path, run, size, samples, reduced, partial
):
    manhattan = replace(results[0], usage=(Usage("thresholds", size, {}, samples, 32, 1.0),))
    write_tables(Report.of([manhattan, *results[1:]], run), tmp_path)
    for stem in files.TABLES:
        for suffix in (".tex", ".md"):
            text = (tmp_path / "tables" / (stem + suffix)).read_text(encoding="utf-8")
            assert ("Reduced scale" in text, "Partial run" in text) == (reduced, partial)
        with (tmp_path / f"tables/{stem}.csv").open() as file:
            rows = list(csv.DictReader(file))
        assert {(row["scale"], row["partial"]) for row in rows} == {(run.scale, str(partial))}
        assert "my_cubic--3.d" in [row["lattice"] for row in rows]


def test_a_flagged_row_is_marked_and_its_reason_is_in_the_csv(results):
    first, *others = results
    flagged = tuple(
        replace(row, flag="poor fit") if row.quantity == "beta" else row for row in first.estimates
    )
    plain, marked = (
        all_tables(Report.of([lattice, *others], made_up.QUICK))["table3_exponents"]
        for lattice in (first, replace(first, estimates=flagged))
    )
    assert ("‡" in as_markdown(plain), "‡" in marked.caption) == (False, True)
    assert any("poor fit" in record["flag"] for record in marked.records)


def test_markdown_rows_are_all_as_wide_as_the_header(results):
    for table in all_tables(Report.of(results, made_up.QUICK)).values():
        lines = [line for line in as_markdown(table).splitlines() if line.startswith("|")]
        assert {line.count("|") for line in lines} == {len(table.header) + 1}


@pytest.mark.parametrize("chosen", [slice(None), slice(0, 2), slice(3, 4)], ids=["all", "paper", "empty"])
def test_tables_and_macros_compile_in_revtex_and_fit_the_page(results, tmp_path, chosen):
    # As many digits as the paper's scale gives, beside the longest name that the config allows.
    long_name = made_up.complete("two_neighbour_model_on_a_kagome_lattice2", results[3].lattice.model)
    precise = [
        replace(
            result,
            estimates=tuple(replace(row, error=row.error / 70, systematic=0) for row in result.estimates),
        )
        for result in [*results, long_name][chosen]
    ]
    write_tables(Report.of(precise, made_up.QUICK), tmp_path)
    printed = compile_revtex(
        tmp_path, DOCUMENT % "\n".join(rf"\input{{tables/{stem}}}" for stem in files.TABLES)
    )
    # The added lattice's number is several times as wide as the ?? that stands for a missing one.
    width = float(printed.split("WIDTH=")[1].split("pt")[0])
    assert (width > 30) == (chosen == slice(None))
