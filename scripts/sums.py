"""Adds up samples by bootstrap group: one long series, such as manhattan/thresholds/L1024, or manhattan/rest.

Each experiment's `terms` says what is summed, and store/summing.py sums it.
"""

from pathlib import Path

from sccperc.report.files import SUMS
from sccperc.run.launch import Run
from sccperc.run.script import run_script
from sccperc.run.selection import Selection, sizes_on_offer, sum_samples
from sccperc.run.stages import sums_job_of
from sccperc.store.sums_file import file_name, write_sums


def main(run: Run, job: str) -> None:
    plan = run.plan
    pool = plan.scan_pool()
    group = job.partition("/")[0]
    with run.making(f"sums/{job}") as folder:
        for system in plan.members(group):
            selection = Selection()
            for experiment in system.experiments:
                offered = sizes_on_offer(system, experiment, pool)
                sizes = [size for size in offered if sums_job_of(run.folders, group, experiment, size) == job]
                for totals in sum_samples(plan, system, experiment, sizes, pool, selection):
                    header = totals[0].header
                    path = Path(SUMS, system.name, file_name(experiment, header.size, header.settings))
                    write_sums(folder / path, totals)
                    selection.sums.append(path)
            selection.save(folder, system.name)


if __name__ == "__main__":
    run_script(main)
