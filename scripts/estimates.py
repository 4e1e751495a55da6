"""Every estimate of a lattice. NAME.csv is to read, and NAME.json has the replicas for later stages."""

import logging
from dataclasses import replace

from sccperc.estimators import analyse_lattice
from sccperc.estimators.wrapping_curves import Counted
from sccperc.pipeline.launch import Run
from sccperc.pipeline.results import load_all, save_result
from sccperc.pipeline.script import run_script
from sccperc.pipeline.selection import select_for_analysis
from sccperc.report.table import write_csv

COLUMNS = ["quantity", "method", "value", "error", "systematic", "chi2", "dof", "source", "flag"]


def main(run: Run, group: str) -> None:
    plan, config, curves = run.plan, run.plan.config, run.folders.get(f"wrapping_curves/{group}")
    with run.making(f"estimates/{group}") as folder:
        for name in plan.groups[group]:
            selection = select_for_analysis(plan, name)
            known = load_all(Counted, curves / f"{name}.json") if curves else []
            result = analyse_lattice(
                plan.lattices[name].lattice, selection.series, config.fits, config.seed, known
            )
            for warning in result.warnings:
                logging.getLogger("sccperc").info("Warning for %s: %s", name, warning)
            save_result(replace(result, skipped=selection.skipped), folder / f"{name}.json")
            selection.save(folder, name)
            records = [{column: getattr(row, column) for column in COLUMNS} for row in result.estimates]
            write_csv(folder / f"{name}.csv", records, COLUMNS)


if __name__ == "__main__":
    run_script(main)
