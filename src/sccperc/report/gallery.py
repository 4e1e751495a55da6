"""Which figure shows which lattices."""

from dataclasses import replace
from importlib import import_module
from types import ModuleType

from sccperc.report.files import FIGURES, FigureEntry
from sccperc.report.run import RunInfo
from sccperc.report.study import Lattice, Study

PORTRAIT = "lattice"  # the stem of an added lattice's own drawing


def module_of(figure: FigureEntry) -> ModuleType:
    return import_module(f"sccperc.report.figures.{figure.stem}")


def own_plots(lattice: Lattice, run: RunInfo) -> list[tuple[FigureEntry, Lattice | Study]]:
    """The plots in a lattice's folder, with their subjects. The paper's lattices share the joint ones."""
    kinds = ("single",) if lattice.is_simulated_in_paper else ("single", "joint")
    return [
        (figure, lattice if figure.kind == "single" else Study(run, (), (lattice,)))
        for figure in FIGURES
        if figure.kind in kinds and module_of(figure).shows(lattice.result)
    ]


def portrait_p(lattice: Lattice) -> float:
    return 1.0 if lattice.result.critical_p is None else min(lattice.result.critical_p, 1.0)


def main_subject(figure: FigureEntry, study: Study) -> Lattice | Study | None:
    """What a numbered plot shows: as in the paper if the run allows, and otherwise whatever has the data."""
    shows = module_of(figure).shows
    papers = tuple(lattice for lattice in study.papers if shows(lattice.result))
    added = tuple(lattice for lattice in study.added if shows(lattice.result))
    if not (papers or added):
        return None
    if figure.kind == "single":
        return (papers + added)[0]
    return replace(study, papers=papers, added=() if papers else added)


def reason_for_absence(figure: FigureEntry) -> str:
    return f"It needs results of the {module_of(figure).NEEDS} experiment that no lattice in this run has."
