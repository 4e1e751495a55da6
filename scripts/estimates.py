"""Every estimate of a lattice. NAME.csv is to read, and NAME.json has the replicas for later stages."""

import logging

from sccperc.report.table import write_csv
from sccperc.run.launch import Run
from sccperc.run.reopening import analyse_summed, read_summed
from sccperc.run.results import save_result, selection_of
from sccperc.run.script import run_script

COLUMNS = ["quantity", "method", "value", "error", "systematic", "chi2", "dof", "source", "flag"]


def main(run: Run, group: str) -> None:
    plan, config = run.plan, run.plan.config
    with run.making(f"estimates/{group}") as folder:
        for name in plan.groups[group]:
            summed = read_summed(plan.lattices[name], selection_of(run.plan, run.folders, name).sums)
            result = analyse_summed(plan.lattices[name], summed, config.fits, config.seed)
            for warning in result.warnings:
                logging.getLogger("sccperc").info("Warning for %s: %s", name, warning)
            save_result(result, folder / f"{name}.json")
            records = [{column: getattr(row, column) for column in COLUMNS} for row in result.estimates]
            write_csv(folder / f"{name}.csv", records, COLUMNS)


if __name__ == "__main__":
    run_script(main)
