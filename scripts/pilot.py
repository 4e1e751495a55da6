"""Finds the p at which a lattice's fixed-p experiments are sampled. The answer is kept in the store."""

from sccperc.run.launch import Run, run_script
from sccperc.run.pilots import run_pilot
from sccperc.run.receipts import pilot_receipt
from sccperc.store.files import write_record


def main(run: Run, group: str) -> None:
    """Run the pilots of a lattice, or of some points of a scan, and write the p that each found."""
    found = {pilot.address: run_pilot(run.plan.store, pilot) for pilot in run.plan.pilots_by_group[group]}
    write_record(pilot_receipt(run.plan, group), found)


if __name__ == "__main__":
    run_script(main)
