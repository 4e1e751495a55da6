"""Finds the p at which a lattice's fixed-p experiments are sampled. The answer is kept in the store."""

from sccperc.pipeline.launch import Run
from sccperc.pipeline.receipts import pilot_receipt
from sccperc.pipeline.script import run_script
from sccperc.store.files import write_record
from sccperc.workers.filling import run_pilot


def main(run: Run, group: str) -> None:
    found = {pilot.address: run_pilot(run.plan.store, pilot) for pilot in run.plan.pilots_by_group[group]}
    write_record(pilot_receipt(run.plan, group), found)


if __name__ == "__main__":
    run_script(main)
