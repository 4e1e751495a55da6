"""Writes each table as LaTeX, Markdown and CSV, and the numbers of the running text as macros."""

from sccperc.report import files
from sccperc.report.macros import write_macros
from sccperc.report.table import write_table
from sccperc.report.tables import all_tables
from sccperc.run.launch import Run
from sccperc.run.results import load_averages, subjects_of
from sccperc.run.script import run_script


def main(run: Run) -> None:
    subjects = subjects_of(run.plan, run.folders, run.plan.lattices, load_averages(run.folders))
    with run.making("tables") as folder:
        write_macros(subjects, folder / files.MACROS)
        for stem, table in all_tables(subjects).items():
            write_table(table, folder / "tables" / stem)


if __name__ == "__main__":
    run_script(main)
