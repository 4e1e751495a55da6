"""Choose which lattices each figure shows, and write its files.

The modules of this package hold the figures by subject, and `report.files` lists them. `drawings` has the
pictures of samples, and `phase_diagram` the plots of scans. Each of the others has a dictionary `PLOTS`,
which gives for each of its figures the functions that build its table of data, draw it and caption it.

A *single* plot shows one lattice, and a *joint* plot shows several together. The *main* figures are those
directly in figures/. A lattice's *own* figures are those in figures/<lattice>/. *The paper's* lattices are
the four that the paper simulates, and any others are *added*. A *scan* is a family of lattices that differ in
one or two parameters.
"""

import shutil
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from sccperc.report import files
from sccperc.report.contents import LatticeTables, Report, ScanTables
from sccperc.report.figures import drawings, exponents, phase_diagram
from sccperc.report.files import FigureEntry, RunInfo
from sccperc.report.formatting import as_latex, literal, write_csv
from sccperc.report.plotting import Plot, drop_blank_panels, leave_blank
from sccperc.report.published import paper_lattices
from sccperc.report.style import COLUMN, add_heading, house_style, panels, save
from sccperc.report.tables import scan_table
from sccperc.report.tidy import stack
from sccperc.statistics.estimates import Estimate


def plot_of(entry: FigureEntry) -> Plot:
    return import_module(f"{__name__}.{entry.module}").PLOTS[entry.name]


def has_data(entry: FigureEntry, lattice: LatticeTables) -> bool:
    return not plot_of(entry).table(lattice).empty


def has_own_plot(entry: FigureEntry, lattice: LatticeTables, run: RunInfo) -> bool:
    """Return whether this plot is drawn for this lattice alone, in the lattice's own folder.

    The lattice must have the data. The paper's lattices get no joint plots of their own, since they appear
    together in the main ones.
    """
    kinds = ("single",) if lattice.is_simulated_in_paper else ("single", "joint")
    is_left_out = bool(run.study) and entry == files.BESIDE_EARLIER_WORK
    return entry.kind in kinds and not is_left_out and has_data(entry, lattice)


def main_lattices(entry: FigureEntry, report: Report) -> list[LatticeTables]:
    """Return the lattices that a main plot shows. A single plot shows only the first that has the data.

    They are the paper's lattices if any of those has the data, and otherwise the added ones.
    """
    shown = [lattice for lattice in report.papers if has_data(entry, lattice)]
    if not shown:
        shown = [lattice for lattice in report.added if has_data(entry, lattice)]
    return shown[:1] if entry.kind == "single" else shown


def reason_for_absence(entry: FigureEntry) -> str:
    needed = " or ".join(entry.needs.split())
    return f"It needs results of the {needed} experiment that no lattice in this run has."


def _label(entry: FigureEntry, lattice: LatticeTables) -> str:
    """Return a lattice's name for a plot.

    In a plot of wrapping probabilities, the name also gives the shape of the torus if that is not square.
    """
    names_shape = plot_of(entry).has_wrapping and lattice.shape
    return f"{lattice.title} ({lattice.shape})" if names_shape else lattice.title


def table_of(
    entry: FigureEntry, lattices: Sequence[LatticeTables], averages: Sequence[Estimate] = ()
) -> pd.DataFrame:
    """Return the table from which a plot of these lattices is drawn, and which is its CSV file."""
    plot = plot_of(entry)
    # Each of the paper's lattices keeps the colour and marker that the paper gives it.
    are_the_papers = all(lattice.is_simulated_in_paper for lattice in lattices)
    parts = []
    for index, lattice in enumerate(lattices):
        rows = plot.table(lattice).assign(lattice=lattice.name)
        if entry.kind == "joint":
            rows["label"] = _label(entry, lattice)
            rows["look"] = list(paper_lattices()).index(str(lattice.paper_key)) if are_the_papers else index
        if plot.has_wrapping and any(other.shape for other in lattices):
            rows["shape"] = lattice.shape
        parts.append(rows)
    if entry == files.BESIDE_EARLIER_WORK:
        parts.append(exponents.other_exponents(averages))
    return stack(parts)


def _draw(
    entry: FigureEntry, table: pd.DataFrame, lattice: LatticeTables, run: RunInfo | None = None
) -> Figure:
    """Draw a plot from its table, under a heading.

    The heading names the lattice of a single plot. If `run` is given, it also says whether the run was
    smaller than the paper's or incomplete.
    """
    with house_style():
        figure = plot_of(entry).draw(table)
        remarks = [run.stamp] if run else []
        if run and run.study:
            drop_blank_panels(figure)
        elif run and not entry.is_numbered:
            remarks.insert(0, entry.label)
        heading = _label(entry, lattice) if entry.kind == "single" else ""
        add_heading(figure, heading, literal("; ".join(filter(None, remarks))))
    return figure


def _save(figure: Figure, folder: Path, stem: str) -> None:
    """Save a figure as PNG and PDF."""
    folder.mkdir(parents=True, exist_ok=True)
    save(figure, folder / f"{stem}.png", folder / f"{stem}.pdf")


def _write_plot(
    entry: FigureEntry, table: pd.DataFrame, lattice: LatticeTables, run: RunInfo, folder: Path
) -> None:
    """Draw a plot and save it as PNG and PDF, with its table of data as CSV."""
    stem = entry.stem_in(run.study)
    _save(_draw(entry, table, lattice, run), folder, stem)
    table.to_csv(folder / f"{stem}.csv", index=False, lineterminator="\n")


@house_style()
def write_figure(entry: FigureEntry, report: Report, out_dir: Path) -> None:
    """Write a figure in the folder of each lattice that has its data, and in figures/ if it is a main one."""
    if entry.kind == "drawing":
        _save(drawings.DRAWINGS[entry.name].draw(), out_dir / "figures", entry.stem)
        return
    for lattice in report.lattices:
        folder = out_dir / files.lattice_folder(lattice.name)
        if has_own_plot(entry, lattice, report.run):
            run = replace(report.run, falls_short=lattice.falls_short)
            _write_plot(entry, table_of(entry, [lattice]), lattice, run, folder)
        elif entry == files.PORTRAIT and has_portrait(lattice):
            portrait = drawings.draw_portrait(
                lattice.model, lattice.title, portrait_p(lattice), report.run.seed
            )
            _save(portrait, folder, entry.stem)
    if entry in files.main_figures(report.run.study):
        _write_main_plot(entry, report, out_dir)


def _write_main_plot(entry: FigureEntry, report: Report, out_dir: Path) -> None:
    """Write a main plot, or a placeholder if no lattice has the data.

    A single plot is copied from its lattice's own folder, so that one must have been written first.
    """
    folder = out_dir / "figures"
    shown = main_lattices(entry, report)
    if not shown:
        # Every run writes the same files, so that a manuscript that includes them always compiles.
        reason = reason_for_absence(entry)
        figure, (axes,) = panels(COLUMN, 1.2)
        leave_blank(axes, f"{entry.title}: not drawn.\n{textwrap.fill(reason, 50)}")
        _save(figure, folder, entry.stem)
        write_csv(folder / f"{entry.stem}.csv", [{"not_drawn": reason}])
    elif entry.kind == "single":
        for name in (entry.stem + suffix for suffix in entry.suffixes):
            shutil.copyfile(out_dir / files.lattice_folder(shown[0].name) / name, folder / name)
    else:
        has_average = len(shown) > 1 and shown[0] in report.papers
        table = table_of(entry, shown, report.averages if has_average else ())
        _write_plot(entry, table, shown[0], report.run, folder)


def has_portrait(lattice: LatticeTables) -> bool:
    """Return whether a lattice gets a portrait: a picture of its arrows and of one sample's clusters.

    The paper's lattices do not, since Fig. 3 shows them. Nor does a random digraph, whose sites have no
    positions to draw.
    """
    return not lattice.is_simulated_in_paper and lattice.model.space != "complete"


def portrait_p(lattice: LatticeTables) -> float:
    """Return the p at which a lattice's clusters are pictured: its threshold, or else 1."""
    p = lattice.summary.critical_p
    return 1.0 if p is None else min(p, 1.0)


@house_style()
def write_scan(scan: ScanTables, run: RunInfo, out_dir: Path) -> None:
    """Write a scan's plots, and its table as CSV and LaTeX."""
    folder = out_dir / "scans"
    table = pd.DataFrame(scan.records(), columns=scan.columns)
    for plot in phase_diagram.scan_plots(scan):
        figure = plot.draw(table)
        add_heading(figure, literal(scan.name), "partial run" if run.partial else "")
        path = out_dir / plot.stem
        _save(figure, path.parent, path.name)
    write_csv(folder / f"{scan.name}.csv", scan.records(), scan.columns)
    (folder / f"{scan.name}.tex").write_text(as_latex(scan_table(scan), scan.name), encoding="utf-8")


def named_plots(report: Report) -> dict[str, Callable[[], Figure]]:
    """Return, for each plot that there are results for, a function that draws it, under the plot's name.

    The scans' plots come first. Then comes a plot for each quantity that the user defined, under that
    quantity's name. Last are the other figures, named without their numbers, as "wrapping" is for Fig. 6.
    """
    plots: dict[str, Callable[[], Figure]] = {}
    for scan in report.scans:
        table = pd.DataFrame(scan.records(), columns=scan.columns)
        for plot in phase_diagram.scan_plots(scan):
            plots.setdefault(plot.name, partial(house_style()(plot.draw), table))
    for lattice in report.lattices:
        if has_data(files.OBSERVABLES, lattice):
            for name, table in table_of(files.OBSERVABLES, [lattice]).groupby("quantity", sort=False):
                plots.setdefault(name, partial(_draw, files.OBSERVABLES, table, lattice))
    for entry in (*files.FIGURES, *files.LATTICE_FIGURES):
        # The paper's joint plots leave out added lattices, but here the user has asked for them together.
        shown = [
            lattice for lattice in report.lattices if entry.kind != "drawing" and has_data(entry, lattice)
        ]
        if shown:
            table = table_of(entry, shown[:1] if entry.kind == "single" else shown)
            plots.setdefault(entry.name, partial(_draw, entry, table, shown[0]))
    return plots
