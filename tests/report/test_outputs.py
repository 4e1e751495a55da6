import csv
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from report import made_up

from sccperc.methods.context import CriticalPoint, Nu
from sccperc.report import figures, files
from sccperc.report.contents import LatticeTables, Report
from sccperc.report.figures import drawings
from sccperc.report.formatting import to_html

PLOTS = [figure for figure in files.FIGURES if figure.kind != "drawing"]


def read_csv(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def shared_files(folder):
    """All but those in the lattices' own folders."""
    paths = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    return sorted(path.as_posix() for path in paths if len(path.parts) < 3)


def test_the_files_written_are_those_listed(outputs):
    assert shared_files(outputs) == sorted(files.report_files())
    assert [figure.stem[:5] for figure in files.FIGURES[:14]] == [f"fig{n:02}" for n in range(1, 15)]


def test_listing_the_files_loads_nothing_heavy():
    code = "import sys, sccperc.report.files; print({'matplotlib', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_picture_has_ink_and_none_at_its_edges(outputs):
    for path in outputs.rglob("*.png"):
        ink = imread(path)[..., :3].min(axis=2) < 0.6
        assert ink.mean() > 0.005, path
        assert not (ink[[0, -1]].any() or ink[:, [0, -1]].any()), f"{path} is clipped"


def test_the_csv_behind_a_plot_holds_its_numbers(outputs, results):
    rows = read_csv(outputs / "figures/fig07_thresholds.csv")
    drawn = [(float(row["x"]), float(row["y"])) for row in rows if row["method"] == "cell_both"]
    trend = results[0].trends["cell_both"]
    assert drawn == list(zip(trend.x, trend.y, strict=True))
    for figure in PLOTS:
        assert len(read_csv(outputs / f"figures/{figure.stem}.csv")) > 1, figure.stem


def test_added_lattices_have_their_own_plots_and_stay_out_of_the_papers(outputs):
    assert {row["lattice"] for row in read_csv(outputs / "figures/fig10_cluster_sizes.csv")} == {"manhattan"}
    own = outputs / "figures/my_cubic--3.d"
    assert {row["lattice"] for row in read_csv(own / "fig10_cluster_sizes.csv")} == {"my_cubic--3.d"}
    assert sorted(path.name for path in (outputs / "figures/honeycomb_diodes").iterdir()) == [
        "lattice.pdf",
        "lattice.png",
    ]


def test_a_run_with_nothing_measured_still_writes_every_file(results, tmp_path):
    made_up.write_all(results[3:], replace(made_up.FULL, partial=True), tmp_path)
    assert shared_files(tmp_path) == sorted(files.report_files())
    page = (tmp_path / files.PAGE).read_text(encoding="utf-8")
    assert page.count("Not drawn.") == len(PLOTS)
    assert "no published number to compare with" in page
    assert page.index("Partial run") < page.index("<h2>Verdict")


def test_numbered_plots_fall_back_on_whichever_lattice_has_the_data():
    ice = made_up.complete("ice", made_up.paper_model("ice"), growth_curves=None)
    added = made_up.complete("added", made_up.model("kagome", rule="undirected"))

    def shown(stem, *results):
        report = Report.of(results, made_up.QUICK)
        return [lattice.name for lattice in figures.main_lattices(files.figure_named(stem), report)]

    assert shown("fig06_wrapping", added, ice) == ["ice"]
    assert shown("fig05_out_components", added, ice) == ["added"]
    assert shown("fig08_critical_wrapping", added, ice) == ["ice"]
    assert shown("fig08_critical_wrapping", added) == ["added"]


@pytest.mark.parametrize("kept", [(), ("p_c",), ("beta", "gamma", "tau", "d_f", "d_h")])
def test_plots_cope_with_missing_estimates_and_fits(kept):
    whole = made_up.complete("cubic", made_up.model("cubic", rule="undirected"))
    result = replace(
        whole,
        nu=Nu(),
        critical=CriticalPoint(transition=whole.transition),
        estimates=tuple(row for row in whole.estimates if row.quantity in kept and row.method == "best"),
        trends={key: replace(trend, line=None) for key, trend in whole.trends.items() if "cell" not in key},
    )
    lattice = LatticeTables.of(result)
    entries = [entry for entry in (*PLOTS, *files.LATTICE_FIGURES) if figures.has_data(entry, lattice)]
    assert len(entries) >= 7
    for entry in entries:
        plot = figures.plot_of(entry)
        table = figures.table_of(entry, [lattice])
        assert plot.draw(table).axes
        assert "None" not in to_html(plot.caption(table, lattice))


def test_the_hull_walk_is_drawn_through_the_centres_of_bonds():
    round_one_site = np.array([[3, 5, direction] for direction in range(4)])
    centres = np.array([[3.5, 5], [3, 5.5], [2.5, 5], [3, 4.5]])
    assert drawings.hull_corners(round_one_site) == pytest.approx(centres, abs=drawings.HULL_CLEARANCE)
