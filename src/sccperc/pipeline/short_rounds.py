"""`sccperc run` samples a short round itself, since starting Snakemake and its jobs would cost as much."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from sccperc.pipeline.history import record_start
from sccperc.pipeline.plan import Plan
from sccperc.pipeline.progress import Survey
from sccperc.pipeline.receipts import (
    audit,
    compile_kernels,
    kernels_receipt,
    pilot_receipt,
    receipt_path,
    run_job,
    run_pilot_job,
)
from sccperc.store.parts import HeldPart
from sccperc.store.requests import SHARD_SECONDS, Piece
from sccperc.workers.pools import Worker, on_a_thread, on_processes

_MOST_BYTES = 10**9  # of a job; Snakemake schedules larger ones
_PROCESS_SECONDS = 10.0  # of work that repays starting a process


def is_short(survey: Survey) -> bool:
    jobs = survey.plan.jobs.values()
    return survey.totals()[1] < SHARD_SECONDS and all(job.memory_bytes < _MOST_BYTES for job in jobs)


def sample_here(survey: Survey, tree: Mapping[str, Any], cores: int, tick: Callable[[], None]) -> None:
    """Does what the target `shards` would, with the same receipts."""
    plan, cores = survey.plan, min(cores, math.ceil(survey.totals()[1] / _PROCESS_SECONDS))
    worker = partial(_ticking, partial(on_processes, cores) if cores > 1 else on_a_thread, tick)
    record_start(plan, tree)
    tick()
    if not kernels_receipt(plan).exists():
        compile_kernels(plan)
    _run_jobs(plan, worker)


def _run_jobs(plan: Plan, worker: Worker) -> None:
    for address in plan.pilots.keys() - plan.pilots_within_jobs:
        if not pilot_receipt(plan, address).exists():
            run_pilot_job(plan, address, worker)
    faults = audit(plan)
    for name, job in plan.jobs.items():
        if name in faults or not receipt_path(plan, job).exists():
            run_job(plan, job, worker)


def _ticking(
    worker: Worker, tick: Callable[[], None], pieces: Sequence[Piece]
) -> Generator[HeldPart, None, None]:
    with closing(worker(pieces)) as parts:
        for part in parts:
            tick()
            yield part
