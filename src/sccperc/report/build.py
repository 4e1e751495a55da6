"""Writes the figures, and a whole report, under the names that `files` lists."""

import shutil
import textwrap
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from sccperc.report import files, gallery
from sccperc.report.comparison import write_estimates
from sccperc.report.files import RunInfo
from sccperc.report.formatting import literal
from sccperc.report.macros import write_macros
from sccperc.report.plotting import drop_blank_panels, leave_blank
from sccperc.report.points import write_points
from sccperc.report.scan_plots import scan_plots
from sccperc.report.scans import ScanResult
from sccperc.report.style import COLUMN, add_heading, house_style, panels, save
from sccperc.report.subjects import Subject, Subjects
from sccperc.report.table import as_latex, write_csv, write_table
from sccperc.report.tables import all_tables, scan_table


def write_report(subjects: Subjects, out_dir: Path, tick: Callable[[], object] = lambda: None) -> None:
    """All that the workflow's last rules write, in one call. `tick` is called after each figure."""
    from sccperc.report.page import write_page

    out_dir.mkdir(parents=True, exist_ok=True)
    points = [point for scan in subjects.scans for point in scan.points]
    write_estimates(subjects, out_dir / files.ESTIMATES)
    write_points([*(each.result for each in subjects.lattices), *points], subjects.listed_averages, out_dir)
    write_macros(subjects, out_dir / files.MACROS)
    for stem, table in all_tables(subjects).items():
        write_table(table, out_dir / "tables" / stem)
    for figure in subjects.figures:
        write_figure(figure, subjects, out_dir)
        tick()
    for scan in subjects.scans:
        write_scan(scan, subjects.run, out_dir)
    write_page(subjects, out_dir, out_dir.joinpath)


def write_figure(entry: files.FigureEntry, subjects: Subjects, out_dir: Path) -> None:
    """In the folder of each lattice that has the results for it, and in figures/ if it is a main one."""
    folder = out_dir / "figures"
    with house_style():
        if entry.kind == "drawing":
            _save(gallery.module_of(entry).draw(), folder, entry.stem)
            return
        for lattice in subjects.lattices:
            _write_own(entry, lattice, subjects.run, out_dir / files.lattice_folder(lattice.name))
        if entry not in files.main_figures(subjects.run.study):
            return
        subject = gallery.main_subject(entry, subjects)
        if subject is None:
            _write_placeholder(entry, folder)
        elif isinstance(subject, Subject):
            for name in (entry.stem + suffix for suffix in entry.suffixes):
                shutil.copyfile(out_dir / files.lattice_folder(subject.name) / name, folder / name)
        else:
            _write_plot(entry, subject, subjects.run, folder)


def _write_own(entry: files.FigureEntry, lattice: Subject, run: RunInfo, folder: Path) -> None:
    run = replace(run, falls_short=lattice.falls_short)
    if subject := gallery.own_subject(entry, lattice, run):
        _write_plot(entry, subject, run, folder)
    elif entry == files.PORTRAIT and lattice.has_portrait:
        from sccperc.report.sketch import draw_portrait  # it samples, and so needs numba

        model, p = lattice.result.lattice.model, gallery.portrait_p(lattice)
        _save(draw_portrait(model, lattice.title, p, run.seed), folder, entry.stem)


def write_scan(scan: ScanResult, run: RunInfo, out_dir: Path) -> None:
    with house_style():
        for plot in scan_plots(scan):
            figure, path = plot.draw(scan), out_dir / plot.stem
            add_heading(figure, literal(scan.name), "partial run" * run.partial)
            _save(figure, path.parent, path.name)
    write_csv(out_dir / "scans" / f"{scan.name}.csv", scan.records(), scan.columns)
    (out_dir / "scans" / f"{scan.name}.tex").write_text(
        as_latex(scan_table(scan), scan.name), encoding="utf-8"
    )


def _save(figure: Figure, folder: Path, stem: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    save(figure, folder / f"{stem}.png", folder / f"{stem}.pdf")


def _write_plot(entry: files.FigureEntry, subject: Subject | Subjects, run: RunInfo, folder: Path) -> None:
    figure, records = gallery.module_of(entry).draw(subject)
    remarks = [run.stamp] if run.study or entry.stem.startswith("fig") else [entry.label, run.stamp]
    if run.study:
        drop_blank_panels(figure)
    add_heading(figure, gallery.heading(entry, subject), literal("; ".join(filter(None, remarks))))
    lattices = subject.lattices if isinstance(subject, Subjects) else (subject,)
    shapes = {one.name: one.shape for one in lattices}
    if gallery.shows_wrapping(entry) and any(shapes.values()):
        # Only a joint plot's rows name their lattice.
        records = [row | {"shape": shapes[row.get("lattice", lattices[0].name)]} for row in records]
    _save(figure, folder, entry.stem_in(run.study))
    write_csv(folder / f"{entry.stem_in(run.study)}.csv", records)


def _write_placeholder(entry: files.FigureEntry, folder: Path) -> None:
    """Every run writes the same files, so that a manuscript that includes them always compiles."""
    reason = gallery.reason_for_absence(entry)
    figure, (axes,) = panels(COLUMN, 1.2)
    leave_blank(axes, f"{entry.title}: not drawn.\n{textwrap.fill(reason, 50)}")
    _save(figure, folder, entry.stem)
    write_csv(folder / f"{entry.stem}.csv", [{"not_drawn": reason}])
