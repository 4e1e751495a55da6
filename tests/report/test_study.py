"""A study is the user's own work, with nothing in it about reproducing the paper."""

import csv
from dataclasses import replace

import pytest
from report import made_up
from report.latex import compile_revtex

from sccperc.report import files
from sccperc.report.contents import Report
from sccperc.report.figures import named_plots
from sccperc.report.plotting import drop_blank_panels


@pytest.fixture(scope="module")
def study(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    made_up.write_all(results, replace(made_up.QUICK, study="my_study"), folder)
    return folder


def test_it_has_only_its_own_figures_and_no_word_of_the_paper(study):
    assert all(path.is_dir() for path in (study / "figures").iterdir())
    assert (study / "figures/manhattan/wrapping.pdf").exists()
    assert not list(study.rglob("fig[0-9]*"))
    texts = [path.read_text(encoding="utf-8") for path in [study / files.PAGE, *study.glob("tables/*")]]
    for word in ("the paper", "Reduced scale", "reproduction", "Not drawn", "Table I", "Verdict"):
        assert not any(word in text for text in texts), word
    with (study / files.ESTIMATES).open() as file:
        assert {(row["published"], row["lattice"] == "all") for row in csv.DictReader(file)} == {("", False)}


def test_its_tables_and_macros_compile_in_revtex(study):
    tables = "".join(rf"\input{{tables/{stem}}}" for stem in ("thresholds", "wrapping", "exponents"))
    body = rf"\sccPCManhattan, \sccBetaMyCubicThreeD {tables}"
    compile_revtex(
        study,
        rf"\documentclass[twocolumn,pre]{{revtex4-2}}\input{{macros}}\begin{{document}}{body}\end{{document}}",
    )
    assert r"\newcommand{\sccBeta}" not in (study / files.MACROS).read_text()


def test_a_panel_with_nothing_to_show_is_left_out(results):
    no_exponents = made_up.bare("x", results[0].lattice.model, sweep_curves=results[0].sweep_curves)
    figure = named_plots(Report.of([no_exponents], made_up.QUICK))["collapse"]()
    drop_blank_panels(figure)
    assert [bool(axes.lines) for axes in figure.axes] == [True, True]
