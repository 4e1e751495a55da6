"""How long sampling takes on this machine, and how a forecast of a time is worded.

Samples are made in *blocks*, and a *request* asks for some blocks of one *experiment* (a kind of simulation)
at one size. Every experiment has a built-in estimate of a block's time. The *slowness* of some work is the
time that it really takes, divided by that estimate. It is measured separately for each *kind* of work, which
is one experiment on one sort of lattice.

The measurements come from the samples already made, and from *trials*: short timings that a run makes before
it starts, if it must fit a budget of CPU time.
"""

import math
import platform
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import median

from sccperc.lattices import Model
from sccperc.report.formatting import duration
from sccperc.store.files import read_record, write_record
from sccperc.store.request import Request

TRIAL_SECONDS = 0.15  # how long a trial times a kind of work, and so the weight of that timing
_NEARNESS = 3  # a timing counts for another size as the ratio of the sizes to this power
_MOST_APART = 10  # a size that seems this many times slower than another has compiled its kernel
_RECORD = Path("shards", "speed.json")  # a budget's plan depends on it, so it travels with the shards
_NARROW = 1.3  # a range whose ends are within this factor is given as one time


@dataclass(frozen=True)
class Speed:
    """The slowness of each kind of work, from which any request's time follows."""

    slowness: dict[str, float]  # in the trials, by kind of work
    # The built-in and the measured seconds of the samples in hand, by kind and size.
    timings: Mapping[str, Mapping[int, tuple[float, float]]] = field(default_factory=dict)
    machine: str = ""  # that the trials were made on

    def having_timed(self, samples: Iterable[tuple[Request, int, float]]) -> "Speed":
        """Return a copy whose `timings` come from these samples.

        Each item of `samples` is a request, the number of its blocks that were made, and their CPU seconds.
        """
        timings: dict[str, dict[int, tuple[float, float]]] = {}
        for request, blocks, seconds in samples:
            if blocks and seconds > 0:
                by_size = timings.setdefault(kind_of(request), {})
                planned, spent = by_size.get(request.task.size, (0.0, 0.0))
                by_size[request.task.size] = (planned + blocks * request.block_seconds, spent + seconds)
        return replace(self, timings=timings)

    @cached_property
    def typical(self) -> float:
        """The median slowness of the kinds of work that have been timed. It is used for any that have not."""
        sampled = {
            kind: _weighted_median(_slowness_near(by_size, max(by_size)))
            for kind, by_size in self.timings.items()
        }
        return median((sampled | self.slowness).values() or [1.0])

    def block_seconds(self, request: Request) -> float:
        """Return the time that one block of a request is expected to take."""
        kind = kind_of(request)
        trial = (self.slowness.get(kind, self.typical), TRIAL_SECONDS)
        sampled = _slowness_near(self.timings.get(kind, {}), request.task.size)
        return request.block_seconds * _weighted_median([trial, *sampled])

    def seconds(self, request: Request) -> float:
        """Return the time that all the blocks of a request are expected to take."""
        return request.n_blocks * self.block_seconds(request)


def kind_of(request: Request) -> str:
    """Return the name of a request's kind of work.

    Lattices that differ only in the numerical settings of their rule for directing bonds have the same kind.
    """
    model = request.task.model
    if not isinstance(model, Model):
        return f"{request.experiment.name} on {model.fingerprint}"
    return f"{request.experiment.name} on {model.geometry} {model.rule} {model.percolation}"


def _slowness_near(by_size: Mapping[int, tuple[float, float]], size: int) -> list[tuple[float, float]]:
    """Return a pair (slowness, weight) for each size that was timed, from which to predict that at `size`.

    `by_size` has the built-in and the measured seconds at each size. Sizes near to `size` weigh most. A short
    timing has little weight, since it may be mostly the time to load compiled code.
    """
    slowest = _MOST_APART * min((spent / planned for planned, spent in by_size.values()), default=0.0)
    return [
        (spent / planned, math.sqrt(planned * spent) * min(size / other, other / size) ** _NEARNESS)
        for other, (planned, spent) in by_size.items()
        if spent / planned <= slowest
    ]


def _weighted_median(weighted: list[tuple[float, float]]) -> float:
    """Return the median of some values, which come in pairs with their weights."""
    left = sum(weight for _, weight in weighted) / 2
    for value, weight in sorted(weighted):
        left -= weight
        if left <= 0:
            return value
    raise ValueError("there are no values")


def stored_speed(results: Path) -> Speed:
    """Return the speed that the last run with a budget measured, on whichever machine it ran."""
    found = read_record(results / _RECORD)
    ratios = {kind: ratio for kind, ratio in found.items() if isinstance(ratio, float) and 0 < ratio < 1e4}
    return Speed(ratios, machine=found.get("machine", ""))


def keep_speed(speed: Speed, results: Path) -> None:
    """Save the slowness found by the trials in the results folder.

    A resumed run then fits its budget with the same timings, and so asks for the same blocks.
    """
    if speed.slowness and speed != stored_speed(results):
        write_record(results / _RECORD, {"machine": speed.machine, **speed.slowness})


def available_cores() -> int:
    """Return how many cores this process may use, within any CPU quota of a container."""
    from loky import cpu_count

    return int(cpu_count())


def processor() -> str:
    """Return the name of this machine's processor."""
    with suppress(OSError):
        if found := re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return platform.processor() or platform.machine()


@dataclass(frozen=True)
class Forecast:
    """A time to come, in seconds: the best guess, and the ends of its likely range."""

    seconds: float
    low: float
    high: float

    @classmethod
    def exactly(cls, seconds: float) -> "Forecast":
        return cls(seconds, seconds, seconds)

    def __add__(self, other: "Forecast") -> "Forecast":
        return Forecast(self.seconds + other.seconds, self.low + other.low, self.high + other.high)

    def __truediv__(self, cores: int) -> "Forecast":
        return Forecast(self.seconds / cores, self.low / cores, self.high / cores)

    def within(self, least: float, most: float = math.inf) -> "Forecast":
        """Return the forecast with each of its times clipped to these bounds."""
        return Forecast(*(max(least, min(time, most)) for time in (self.seconds, self.low, self.high)))

    def __str__(self) -> str:
        low = duration(self.low)
        high = duration(self.high)
        if self.high <= _NARROW * self.low or low == high:
            return f"about {duration(self.seconds)}"
        unit = high.split()[-1]
        return f"{low.removesuffix(' ' + unit)} to {high}"


NO_TIME = Forecast.exactly(0.0)
UNKNOWN = Forecast.exactly(math.inf)
