"""Adds up samples by bootstrap group: one long series, such as manhattan/thresholds/L1024, or manhattan/rest.

Each experiment's `terms` says what is summed, and store/summing.py sums it.
"""

from sccperc.run.launch import Run, run_script
from sccperc.run.selection import save_sums
from sccperc.run.stages import sums_job_of


def main(run: Run, job: str) -> None:
    """Write the sums that belong to this job, for each lattice or network that it covers."""
    group = job.partition("/")[0]

    def is_ours(experiment: str, size: int) -> bool:
        return sums_job_of(run.folders, group, experiment, size) == job

    pool = run.plan.scan_pool()
    with run.making(f"sums/{job}") as folder:
        for system in run.plan.members(group):
            save_sums(run.plan, system, pool, folder, is_ours)


if __name__ == "__main__":
    run_script(main)
