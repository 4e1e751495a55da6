"""Draws one figure, such as fig07_thresholds: as in the paper, and for each lattice that has its data."""

from sccperc.report.build import write_figure
from sccperc.report.files import figure_named
from sccperc.run.launch import Run
from sccperc.run.results import load_averages, subjects_of
from sccperc.run.script import run_script


def main(run: Run, stem: str) -> None:
    figure = figure_named(stem)
    lattices = [] if figure.kind == "drawing" else run.plan.singles
    averages = load_averages(run.folders) if figure.kind == "joint" else ()
    with run.making(f"figures/{stem}") as folder:
        write_figure(figure, subjects_of(run.plan, run.folders, lattices, averages), folder)


if __name__ == "__main__":
    run_script(main)
