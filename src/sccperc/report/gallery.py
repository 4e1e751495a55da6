"""Which figure shows which lattices."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from types import ModuleType

from matplotlib.figure import Figure

from sccperc.report.files import BESIDE_THE_PAPER, FIGURES, LATTICE_FIGURES, OBSERVABLES, FigureEntry, RunInfo
from sccperc.report.scan_plots import ScanPlot, scan_plots
from sccperc.report.scans import ScanResult
from sccperc.report.style import add_heading, house_style
from sccperc.report.subjects import Subject, Subjects


def module_of(figure: FigureEntry) -> ModuleType:
    return import_module(f"sccperc.report.figures.{figure.stem}")


def shows_wrapping(figure: FigureEntry) -> bool:
    """Whether the figure has an R, and so must name any odd shape."""
    return getattr(module_of(figure), "SHOWS_WRAPPING", False)


def heading(figure: FigureEntry, subject: Subject | Subjects) -> str:
    """Returns the markup above a plot of one lattice. A joint plot has a legend instead."""
    if not isinstance(subject, Subject):
        return ""
    return subject.shaped_title if shows_wrapping(figure) else subject.title


def followers(figure: FigureEntry) -> list[FigureEntry]:
    return [each for each in LATTICE_FIGURES if each.beside == figure.stem]


def own_subject(figure: FigureEntry, lattice: Subject, run: RunInfo) -> Subject | Subjects | None:
    """What a plot in a lattice's folder shows, if it has it. The paper's lattices share the joint ones."""
    kinds = ("single",) if lattice.is_simulated_in_paper else ("single", "joint")
    if figure.kind not in kinds or (run.study and figure.stem == BESIDE_THE_PAPER):
        return None
    if not module_of(figure).shows(lattice.result):
        return None
    return lattice if figure.kind == "single" else Subjects(run, (), (lattice,))


def own_plots(lattice: Subject, run: RunInfo) -> list[tuple[FigureEntry, Subject | Subjects]]:
    """In the order of the page."""
    return [
        (figure, subject)
        for first in (*(each for each in LATTICE_FIGURES if not each.beside), *FIGURES)
        for figure in (first, *followers(first))
        if (subject := own_subject(figure, lattice, run))
    ]


def portrait_p(lattice: Subject) -> float:
    return 1.0 if lattice.result.critical_p is None else min(lattice.result.critical_p, 1.0)


def main_subject(figure: FigureEntry, subjects: Subjects) -> Subject | Subjects | None:
    """What a numbered plot shows: as in the paper if the run allows, and otherwise whatever has the data."""
    shows = module_of(figure).shows
    papers = tuple(lattice for lattice in subjects.papers if shows(lattice.result))
    added = tuple(lattice for lattice in subjects.added if shows(lattice.result))
    if not (papers or added):
        return None
    if figure.kind == "single":
        return (papers + added)[0]
    return replace(subjects, papers=papers, added=() if papers else added)


def reason_for_absence(figure: FigureEntry) -> str:
    needed = " or ".join(figure.needs.split())
    return f"It needs results of the {needed} experiment that no lattice in this run has."


def named_plots(subjects: Subjects) -> dict[str, Callable[[], Figure]]:
    """Every plot that there are results for: observables by name, then figures without their numbers."""

    def draw(entry: FigureEntry, subject: Subject | Subjects, *only: str) -> Figure:
        with house_style():
            figure: Figure = module_of(entry).draw(subject, *only).figure
            add_heading(figure, heading(entry, subject), "")
        return figure

    def draw_scan(plot: ScanPlot, scan: ScanResult) -> Figure:
        with house_style():
            return plot.draw(scan)

    plots: dict[str, Callable[[], Figure]] = {}
    for scan in subjects.scans:
        for plot in scan_plots(scan):
            plots.setdefault(plot.name, partial(draw_scan, plot, scan))
    for lattice in subjects.lattices:
        for means in lattice.result.own_means:
            plots.setdefault(means.name, partial(draw, OBSERVABLES, lattice, means.name))
    for entry in (*FIGURES, *LATTICE_FIGURES):
        # The paper's joint plots leave out added lattices, but here the user has asked for them together.
        subject = (
            None
            if entry.kind == "drawing"
            else main_subject(entry, replace(subjects, papers=(), added=subjects.lattices))
        )
        if subject is not None:
            plots.setdefault(entry.name, partial(draw, entry, subject))
    return plots
