"""The report's three jobs. Each writes under results/<scale>/; `files` lists what."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from sccperc.estimators import LatticeResult
from sccperc.report import files, gallery
from sccperc.report.comparison import write_estimates
from sccperc.report.files import RunInfo
from sccperc.report.formatting import literal
from sccperc.report.macros import write_macros
from sccperc.report.page import write_page
from sccperc.report.plotting import drop_blank_panels, leave_blank
from sccperc.report.points import write_points
from sccperc.report.scan_plots import scan_plots
from sccperc.report.scans import ScanResult
from sccperc.report.sketch import draw_portrait
from sccperc.report.style import COLUMN, add_heading, house_style, panels, save
from sccperc.report.subjects import Subject, Subjects
from sccperc.report.table import as_latex, write_csv, write_table
from sccperc.report.tables import all_tables, scan_table


def write_drawings(out_dir: str | Path) -> None:
    """The figures that need no results."""
    with house_style():
        for entry in files.FIGURES:
            if entry.kind == "drawing":
                _save(gallery.module_of(entry).draw(), Path(out_dir, "figures"), entry.stem)


def write_lattice_figures(result: LatticeResult, run: RunInfo, out_dir: str | Path) -> None:
    """Every plot that this lattice has the results for, and a drawing of it if the paper has none."""
    lattice = Subject.of(result, run.study)
    run = replace(run, falls_short=lattice.falls_short)
    folder = Path(out_dir, files.lattice_folder(lattice.name))
    folder.mkdir(parents=True, exist_ok=True)
    with house_style():
        for entry, subject in gallery.own_plots(lattice, run):
            _write_plot(entry, subject, run, folder)
        if not lattice.is_simulated_in_paper:
            portrait = draw_portrait(
                result.lattice.model, lattice.title, gallery.portrait_p(lattice), run.seed
            )
            _save(portrait, folder, gallery.PORTRAIT)


def write_report(
    results: Sequence[LatticeResult],
    run: RunInfo,
    out_dir: str | Path,
    whole: Iterable[LatticeResult] | None = None,
) -> None:
    """Estimates, tables, macros, the numbered plots and the page. The other two jobs must have run.

    `whole` yields the results again, if some of them were stripped of their replicas.
    """
    out_dir, subjects = Path(out_dir), Subjects.of(results, run)
    folder = out_dir / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    write_estimates(subjects, out_dir / files.ESTIMATES)
    write_points(whole or results, subjects.listed_averages, out_dir)
    write_macros(subjects, out_dir / files.MACROS)
    for stem, table in all_tables(subjects).items():
        write_table(table, out_dir / "tables" / stem)
    with house_style():
        for entry in files.main_figures(run.study):
            if entry.kind == "drawing":
                continue
            subject = gallery.main_subject(entry, subjects)
            if subject is None:
                _write_placeholder(entry, folder)
            elif isinstance(subject, Subject):
                for suffix in entry.suffixes:
                    name = entry.stem + suffix
                    shutil.copyfile(out_dir / files.lattice_folder(subject.name) / name, folder / name)
            else:
                _write_plot(entry, subject, subjects.run, folder)
        for scan in subjects.scans:
            _write_scan(scan, subjects.run, out_dir)
    write_page(subjects, out_dir)


def _write_scan(scan: ScanResult, run: RunInfo, out_dir: Path) -> None:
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
    add_heading(
        figure,
        subject.title if isinstance(subject, Subject) else "",
        literal("; ".join(filter(None, remarks))),
    )
    _save(figure, folder, entry.stem_in(run.study))
    write_csv(folder / f"{entry.stem_in(run.study)}.csv", records)


def _write_placeholder(entry: files.FigureEntry, folder: Path) -> None:
    """Every run writes the same files, so that a manuscript that includes them always compiles."""
    reason = gallery.reason_for_absence(entry)
    figure, (axes,) = panels(COLUMN, 1.2)
    leave_blank(axes, f"{entry.title}: not drawn.\n{textwrap.fill(reason, 50)}")
    _save(figure, folder, entry.stem)
    write_csv(folder / f"{entry.stem}.csv", [{"not_drawn": reason}])
