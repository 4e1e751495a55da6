"""Short trials of how fast this machine runs each kind of work, against the plan's built-in costs.

They are made once and kept with the shards, so that a resumed run plans the same blocks.
"""

import os
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from sccperc.planning.resizing import reduced
from sccperc.planning.speed import TRIAL_SECONDS, Pace, kind_of
from sccperc.sampling.experiments.pilot import find_sample_point
from sccperc.store.files import read_record, write_record
from sccperc.store.requests import Request

_RECORD = Path("shards", "speed.json")  # a budget's plan depends on it, so it travels with the shards
_ROUGH_PILOT_SIZE = 8
_MOST_THREADS = 32  # they take turns at the interpreter, so more would only lengthen the wait


@dataclass(frozen=True)
class Speed(Pace):
    @classmethod
    def stored(cls, results: Path) -> "Speed":
        found = read_record(results / _RECORD)
        return cls(
            {kind: ratio for kind, ratio in found.items() if isinstance(ratio, float) and 0 < ratio < 1e4}
        )

    def completed(self, requests: Iterable[Request], cores: int) -> "Speed":
        """With the kinds of work that have not been timed yet. Those that have never change.

        They are timed on all the run's `cores` at once, since cores slow each other through what they share.
        """
        cores = min(cores, available_cores(), _MOST_THREADS)
        by_kind: dict[str, list[Request]] = {}
        for request in requests:
            if kind_of(request) not in self.slowness:
                by_kind.setdefault(kind_of(request), []).append(request)
        return Speed(self.slowness | {kind: _slowness(of_kind, cores) for kind, of_kind in by_kind.items()})

    def keep(self, results: Path) -> None:
        if self.slowness.keys() - (stored := Speed.stored(results).slowness).keys():
            write_record(results / _RECORD, self.slowness | stored)


def _slowness(requests: list[Request], cores: int) -> float:
    """At the largest size whose blocks are short, since the large sizes take most of a run."""
    request = max(
        requests,
        key=lambda each: (each.block_seconds < TRIAL_SECONDS, -abs(each.block_seconds - TRIAL_SECONDS)),
    )
    while request.block_seconds > 2 * TRIAL_SECONDS and (smaller := reduced([request])):
        request = smaller[-1]
    task = request.task
    if task.experiment.needs_p and task.p is None:
        task = replace(task, p=find_sample_point(task.model, task.seed, _ROUGH_PILOT_SIZE))
    streams = [task.sample(range(10**9)) for _ in range(cores)]
    next(streams[0])  # loads the kernels
    with ThreadPoolExecutor(cores) as threads:
        list(threads.map(next, streams[1:]))  # sets up the work arrays
        return round(fmean(threads.map(_block_seconds, streams)) / request.block_seconds, 3)


def _block_seconds(blocks: Iterator[object]) -> float:
    start, count = time.thread_time(), 0
    while count == 0 or time.thread_time() - start < TRIAL_SECONDS:
        next(blocks)
        count += 1
    return (time.thread_time() - start) / count


def available_cores() -> int:
    return (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
