"""Write each table as LaTeX, Markdown and CSV, and the numbers of the running text as macros."""

from sccperc.report.tables import write_tables
from sccperc.run.launch import Run, run_script
from sccperc.run.stages import report_of


def main(run: Run) -> None:
    with run.making("tables") as folder:
        write_tables(report_of(run.plan, run.folders, run.plan.lattices, averages=True), folder)


if __name__ == "__main__":
    run_script(main)
