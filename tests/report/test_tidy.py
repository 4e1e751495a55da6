"""The tidy tables that pass between the stages, and the CSV files that figures are drawn from."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from report import made_up

import sccperc
from sccperc.analysis import analyse, average_lattices
from sccperc.config.settings import Fits
from sccperc.report import figures, files, tidy
from sccperc.report.contents import LatticeTables, Report


@pytest.fixture(scope="module")
def result():
    lattice = sccperc.lattice("manhattan")
    sums = {
        name: sccperc.simulate(lattice, name, sizes=[6, 8, 12, 16], samples=1).sums
        for name in ("thresholds", "clusters", "winding", "sweep")
    }
    return analyse(lattice, sums, Fits(replicas=20), 1)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tidy") / "manhattan"
    tidy.save_tables(tidy.tabulate(result), folder)
    return LatticeTables(result.lattice, partial(tidy.load_table, folder))


def test_each_table_names_its_lattice_and_only_those_for_fitting_hold_arrays(result):
    for name, table in tidy.tabulate(result).items():
        assert set(table.lattice) <= {"manhattan"}
        assert all(np.ndim(cell) == 0 for cell in table.to_numpy().flat) == (
            name not in ("variants", "curves")
        )


def test_estimates_and_curves_come_back_from_their_files_exactly(result, saved):
    loaded = saved.for_fitting()
    assert loaded.estimates == result.estimates
    for ours, theirs in zip(loaded.estimates, result.estimates, strict=True):
        assert np.array_equal(ours.variants, theirs.variants)
    assert list(loaded.curves) == list(result.curves)
    for key, curve in result.curves.items():
        np.testing.assert_equal(vars(loaded.curves[key]), vars(curve))
    assert average_lattices([loaded]) == average_lattices([result]) != ()


def test_tables_for_print_load_no_replicas(saved):
    """A scan of a thousand points could not hold them all."""
    assert saved.estimates
    assert not any(row.variants.size or row.stability for row in saved.estimates)


def assert_redrawn(entry, path, expected):
    table = pd.read_csv(path)
    assert made_up.drawn(figures.plot_of(entry).draw(table)) == made_up.drawn(expected), entry.stem


def test_each_main_plot_can_be_drawn_again_from_its_csv_file_alone(results, outputs):
    plots = figures.named_plots(Report.of(results[:1], made_up.QUICK))
    for entry in files.FIGURES:
        if entry.kind != "drawing":
            assert_redrawn(entry, outputs / f"figures/{entry.stem}.csv", plots[entry.name]())


@pytest.mark.parametrize("stem", ["effective_exponents", "winding_limits", "fitted_collapse"])
def test_a_plot_of_saved_tables_is_that_of_the_result_in_memory(result, saved, stem, tmp_path):
    entry = files.figure_named(stem)
    run = replace(made_up.QUICK, study="mine")
    figures.write_figure(entry, Report.of_tables([saved], run), tmp_path)
    in_memory = figures.named_plots(Report.of([result], run))[stem]()
    assert_redrawn(entry, tmp_path / f"figures/manhattan/{stem}.csv", in_memory)
