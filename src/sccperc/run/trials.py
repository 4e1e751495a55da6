"""Short trials of how fast this machine runs each kind of work, against the plan's built-in costs.

They are kept with the shards, so that a resumed run plans the same blocks. Another machine makes its own.
"""

import platform
import re
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from sccperc.run.resizing import reduced
from sccperc.run.speed import TRIAL_SECONDS, Speed, kind_of
from sccperc.sampling.experiments.pilot import find_sample_point
from sccperc.store.files import read_record, write_record
from sccperc.store.requests import Request
from sccperc.version import __version__

_RECORD = Path("shards", "speed.json")  # a budget's plan depends on it, so it travels with the shards
_ROUGH_PILOT_SIZE = 8
_MOST_THREADS = 32  # they take turns at the interpreter, so more would only lengthen the wait


def stored_speed(results: Path) -> Speed:
    """That of the last run with a budget, wherever it ran."""
    found = read_record(results / _RECORD)
    ratios = {kind: ratio for kind, ratio in found.items() if isinstance(ratio, float) and 0 < ratio < 1e4}
    return Speed(ratios, machine=found.get("machine", ""))


def with_trials(speed: Speed, requests: Iterable[Request], cores: int) -> Speed:
    """Times the kinds of work that have not been timed on this processor, by this version.

    They are timed on all the run's `cores` at once, since cores slow each other through what they share.
    """
    machine = f"{processor()}, {available_cores()} cores, sccperc {__version__}"
    known, cores = (
        speed.slowness if speed.machine == machine else {},
        min(cores, available_cores(), _MOST_THREADS),
    )
    by_kind: dict[str, list[Request]] = {}
    for request in requests:
        if kind_of(request) not in known:
            by_kind.setdefault(kind_of(request), []).append(request)
    return Speed(
        known | {kind: _slowness(of_kind, cores) for kind, of_kind in by_kind.items()}, machine=machine
    )


def keep_speed(speed: Speed, results: Path) -> None:
    if speed.slowness and speed != stored_speed(results):
        write_record(results / _RECORD, {"machine": speed.machine, **speed.slowness})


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
    """Within any CPU quota of a container."""
    from loky import cpu_count

    return int(cpu_count())


def processor() -> str:
    with suppress(OSError):
        if found := re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return platform.processor() or platform.machine()
