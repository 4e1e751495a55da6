"""Draw one figure, such as fig07_thresholds: as in the paper, and for each lattice that has its data."""

from sccperc.report.figures import write_figure
from sccperc.report.files import figure_named
from sccperc.run.launch import Run, run_script
from sccperc.run.stages import report_of


def main(run: Run, stem: str) -> None:
    figure = figure_named(stem)
    lattices = [] if figure.kind == "drawing" else run.plan.singles
    report = report_of(run.plan, run.folders, lattices, averages=figure.kind == "joint")
    with run.making(f"figures/{stem}") as folder:
        write_figure(figure, report, folder)


if __name__ == "__main__":
    run_script(main)
