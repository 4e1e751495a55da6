"""Analyse a group of lattices. NAME.csv is for people to read, and later stages read the tidy tables."""

import logging

from sccperc.report.files import TIDY_TABLES
from sccperc.report.formatting import write_csv
from sccperc.report.tidy import ESTIMATE_COLUMNS, save_tables, tabulate
from sccperc.run.finished import analyse_planned
from sccperc.run.launch import Run, run_script
from sccperc.run.selection import load_sums
from sccperc.run.stages import selection_of


def main(run: Run, group: str) -> None:
    """Write the estimates and tidy tables of each lattice in the group."""
    config = run.plan.config
    with run.making(f"estimates/{group}") as folder:
        for name in run.plan.groups[group]:
            planned = run.plan.lattices[name]
            sums = load_sums(planned, selection_of(run.plan, run.folders, name).sums)
            result = analyse_planned(planned, sums, config.fits, config.seed)
            for warning in result.warnings:
                logging.getLogger("sccperc").info("Warning for %s: %s", name, warning)
            save_tables(tabulate(result), folder / TIDY_TABLES / name)
            records = [
                {column: getattr(row, column) for column in ESTIMATE_COLUMNS} for row in result.estimates
            ]
            write_csv(folder / f"{name}.csv", records, ESTIMATE_COLUMNS)


if __name__ == "__main__":
    run_script(main)
