"""Runs the first shard of each experiment at its largest paper-scale size, and compares it with the plan.

    python benchmarks/first_shards.py LATTICE [EXPERIMENT...]

A job's time is its first shard's, multiplied up. Requests leave out the fixed allowances for starting a job.
The exit status is 1 if the plan or a request is out by over a factor of two.
"""

import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

from jobs import own_peak_mb
from warm_up import warm_up

from sccperc.run.execution import SNAKEMAKE_MB, START_MINUTES, memory_mb, runtime_minutes
from sccperc.run.plan import Job, make_plan
from sccperc.run.settings import load_config
from sccperc.store.request import SHARD_SECONDS
from sccperc.store.workers import sample_blocks


def first_job(lattice: str, experiment: str) -> Job:
    """Return the first job of an experiment's largest size at the paper's scale."""
    plan = make_plan(load_config(scale="paper", only=[lattice]))
    of_experiment = [request for request in plan.requests if request.experiment.name == experiment]
    return plan.jobs_for([max(of_experiment, key=lambda request: request.task.size)])[0]


def run_first_shard(lattice: str, experiment: str) -> tuple[int, float, float]:
    """Make that job's first shard, and return its number of blocks, its CPU seconds and the peak MB."""
    first = first_job(lattice, experiment).requests[-1].within(SHARD_SECONDS)[0]
    with tempfile.TemporaryDirectory() as store:
        sample_blocks([first], Path(store))
    return len(first.blocks), time.process_time(), own_peak_mb()


def main(lattice: str, *experiments: str) -> int:
    """Print a row for each experiment, or for all of the lattice's, and return the exit status."""
    print("| Lattice | Experiment | L | Shard, s | Planned | Job, min | Requested | Peak MB | Requested |")
    print("|---" * 9 + "|")
    failures = 0
    # A new process for each, since a peak cannot be reset.
    with get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(warm_up)
        for experiment in experiments or make_plan(load_config(scale="paper")).lattices[lattice].experiments:
            job = first_job(lattice, experiment)
            request = job.requests[-1]
            blocks, seconds, peak = pool.apply(run_first_shard, (lattice, experiment))
            pairs = [
                (seconds, blocks * request.block_seconds),
                (
                    seconds * request.n_blocks / blocks / 60,
                    runtime_minutes(job.seconds, attempt=1) - START_MINUTES,
                ),
                (peak, memory_mb(job.memory_bytes, attempt=1) - SNAKEMAKE_MB),
            ]
            failures += sum(not 0.5 <= measured / expected <= 2 for measured, expected in pairs)
            figures = " | ".join(f"{figure:.0f}" for pair in pairs for figure in pair)
            print(f"| {lattice} | {experiment} | {request.task.size} | {figures} |", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
