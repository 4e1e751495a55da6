"""Write report.html, the one web page that shows a run's results.

It says whether they agree with the paper, and has the tables, the figures and a list of what was run. Its
text is in templates/. `write_report` also writes every other file of a report, for use from Python.
"""

import base64
import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sccperc.report import comparison, contents, figures, files, formatting, replicas, tables, universality
from sccperc.report.contents import LatticeTables, Report
from sccperc.report.figures import drawings, phase_diagram
from sccperc.report.files import FigureEntry, RunInfo
from sccperc.report.published import paper_lattices
from sccperc.statistics.estimates import Z_LIMIT, fits_poorly, z_limit

_WIDE_PIXELS = 1000  # a figure with more than this was drawn for two columns

Find = Callable[[str], Path]  # from the name of a picture in the output folder to where it is now


@dataclass(frozen=True)
class Picture:
    """A figure as the page shows it."""

    label: str
    title: str
    caption: str  # markup
    path: str = ""  # of its PDF file; empty if there is nothing to show
    data: str = ""  # its PNG file, in base64
    width: int = 0
    height: int = 0

    @property
    def wide(self) -> bool:
        return self.width > _WIDE_PIXELS


def picture_of(find: Find, stem: str, label: str, title: str, caption: str) -> Picture:
    """Read a saved figure, and return it as the page shows it.

    `stem` is its path in the output folder, without a suffix. `find` turns such a path into the place where
    the file now lies.
    """
    png = find(f"{stem}.png").read_bytes()
    width, height = struct.unpack(">II", png[16:24])
    return Picture(label, title, caption, f"{stem}.pdf", base64.b64encode(png).decode(), width, height)


def _caption(entry: FigureEntry, lattices: Sequence[LatticeTables]) -> str:
    return figures.plot_of(entry).caption(figures.table_of(entry, lattices), lattices[0])


def _followers(entry: FigureEntry) -> list[FigureEntry]:
    """Return the extra plots that the page puts straight after this figure, for the same lattice."""
    return [follower for follower in files.LATTICE_FIGURES if follower.beside == entry.stem]


def _main_pictures(report: Report, find: Find) -> list[Picture]:
    """Return the pictures for the page's section "Figures", in the order of the paper's figures."""
    pictures = []
    for entry in files.main_figures(report.run.study):
        stem = f"figures/{entry.stem}"
        label = entry.label if entry.is_numbered else ""
        if entry.kind == "drawing":
            pictures.append(picture_of(find, stem, label, entry.title, drawings.DRAWINGS[entry.name].caption))
            continue
        shown = figures.main_lattices(entry, report)
        if not shown:
            pictures.append(
                Picture(entry.label, entry.title, f"Not drawn. {figures.reason_for_absence(entry)}")
            )
            continue
        whose = f" ({shown[0].title})" if entry.kind == "single" else ""
        pictures.append(picture_of(find, stem, label, entry.title + whose, _caption(entry, shown)))
        for follower in _followers(entry):
            if figures.has_data(follower, shown[0]):
                stem = f"{files.lattice_folder(shown[0].name)}/{follower.stem}"
                pictures.append(picture_of(find, stem, "", follower.title + whose, _caption(follower, shown)))
    return pictures


def _own_pictures(lattice: LatticeTables, report: Report, find: Find) -> list[Picture]:
    """Return the pictures for one lattice's part of the page, without those already under "Figures"."""
    folder = files.lattice_folder(lattice.name)
    study = report.run.study
    pictures = []
    if figures.has_portrait(lattice):
        caption = drawings.portrait_caption(lattice.model, figures.portrait_p(lattice))
        pictures.append(
            picture_of(find, f"{folder}/{files.PORTRAIT.stem}", "", files.PORTRAIT.title, caption)
        )
    verb = lattice.model.words.wrapping  # "spanning" in an open box
    for leader in (*(entry for entry in files.LATTICE_FIGURES if not entry.beside), *files.FIGURES):
        if leader == files.OBSERVABLES:  # it is at the top of the page
            continue
        entries = [
            entry
            for entry in (leader, *_followers(leader))
            if figures.has_own_plot(entry, lattice, report.run)
        ]
        if (
            entries
            and leader in files.main_figures(study)
            and figures.main_lattices(leader, report) == [lattice]
        ):
            continue
        for entry in entries:
            title = entry.title.replace("wrapping", verb).replace("Wrapping", verb.capitalize())
            stem = f"{folder}/{entry.stem_in(study)}"
            pictures.append(picture_of(find, stem, "", title, _caption(entry, [lattice])))
    return pictures


def _observable_pictures(report: Report, find: Find) -> list[Picture]:
    """Return the plot of the user's own observables, for each lattice that has one."""
    entry = files.OBSERVABLES
    pictures = []
    for lattice in report.lattices:
        if figures.has_own_plot(entry, lattice, report.run):
            stem = f"{files.lattice_folder(lattice.name)}/{entry.stem}"
            title = f"{entry.title} ({lattice.title})"
            pictures.append(picture_of(find, stem, "", title, _caption(entry, [lattice])))
    return pictures


def _usage(lattices: Iterable[LatticeTables]) -> list[Any]:
    """Return a record for each lattice, kind of measurement and size, with its samples and CPU time."""
    return [row for lattice in lattices for row in lattice.rows("usage")]


def _core_hours(usage: Iterable[Any]) -> str:
    """Return the total CPU time of records that have `cpu_seconds`, in hours and ready to print."""
    hours = sum(row.cpu_seconds for row in usage) / 3600
    if 0 < hours < 0.001:
        return "< 0.001"
    if hours < 0.1:
        return f"{hours:.3f}"
    return f"{hours:.3g}" if hours < 100 else f"{hours:,.0f}"


def templates() -> Environment:
    """Return the page's templates, with the filters and functions that they call."""
    environment = Environment(
        loader=PackageLoader("sccperc.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "markup": lambda text: Markup(formatting.to_html(text)),
        "printed": contents.printed,
        "signed": formatting.signed,
        "listing": formatting.listing,
        "sentence": formatting.sentence,
        "method": contents.method_name,
        "quantity": contents.quantity_name,
        "usage": _usage,
        "core_hours": _core_hours,
        "scan_table": tables.scan_table,
    }
    environment.globals |= {
        "comparison": comparison,
        "universality": universality,
        "flag_note": contents.FLAG_NOTE,
        "with_error": formatting.with_error,
        "fits_poorly": fits_poorly,
        "Z_LIMIT": Z_LIMIT,
        "z_limit": z_limit,
    }
    return environment


def write_index(run: RunInfo, out_dir: Path) -> None:
    """Write the page of a run that has no lattices, but only networks: graphs that the user gave."""
    page = templates().get_template("index.html").render(run=run)
    (out_dir / files.PAGE).write_text(page, encoding="utf-8")


def write_page(report: Report, out_dir: Path, find: Find) -> None:
    """Write the page of a run of lattices, whose figures have been saved."""
    checks = comparison.checks(report)
    groups = defaultdict(list)
    for check in checks:
        groups[check.theirs.quantity, check.theirs.method, check.theirs.source].append(check)
    present = {lattice.paper_key for lattice in report.papers}
    estimates = [*report.averages, *(row for lattice in report.lattices for row in lattice.estimates)]
    scan_pictures = {}
    for scan in report.scans:
        plots = phase_diagram.scan_plots(scan)
        scan_pictures[scan.name] = [
            picture_of(find, plot.stem, "", plot.title, plot.caption) for plot in plots
        ]
    printed_tables = tables.all_tables(report)
    observables = printed_tables.pop(files.OBSERVABLES.stem, None)
    template = templates().get_template("study.html" if report.run.study else "page.html")
    page = template.render(
        report=report,
        run=report.run,
        checks=checks,
        groups=groups,
        counts=Counter(check.verdict for check in checks),
        absent=[
            known.title for key, known in paper_lattices().items() if known.simulated and key not in present
        ],
        has_flags=any(row.flag for row in estimates),
        tables=printed_tables,
        observables=observables,
        observable_pictures=_observable_pictures(report, find),
        pictures=_main_pictures(report, find),
        own_pictures=[_own_pictures(lattice, report, find) for lattice in report.lattices],
        scan_pictures=scan_pictures,
        usage=_usage(report.lattices_and_points),
    )
    (out_dir / files.PAGE).write_text(page, encoding="utf-8")


def write_report(report: Report, out_dir: Path, tick: Callable[[], object] = lambda: None) -> None:
    """Write a whole report, as the Snakemake workflow would: its data files, tables, figures and page.

    `tick` is called after each figure, so that the caller can show progress.
    """
    out_dir.mkdir(parents=True, exist_ok=True)
    comparison.write_estimates(report, out_dir)
    replicas.write_points(report.lattices_and_points, report.listed_averages, out_dir)
    tables.write_tables(report, out_dir)
    for figure in report.figures:
        figures.write_figure(figure, report, out_dir)
        tick()
    for scan in report.scans:
        figures.write_scan(scan, report.run, out_dir)
    write_page(report, out_dir, out_dir.joinpath)
