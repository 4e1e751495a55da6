"""The one model of speed: a block's built-in cost, times how much slower such work has proved here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median

from sccperc.lattices import Model
from sccperc.report.formatting import duration
from sccperc.store.requests import Request

TRIAL_SECONDS = 0.15  # for which a kind of work is timed before a run, and so the weight of that timing
_NEARNESS = 3  # a timing counts for another size as the ratio of the sizes to this power
_MOST_APART = 10  # a size that seems this many times slower than another has compiled its kernel


@dataclass(frozen=True)
class Speed:
    slowness: dict[str, float]  # measured over built-in time in a short trial, by kind of work
    # The built-in and the measured seconds of the samples in hand, by kind and size.
    timings: Mapping[str, Mapping[int, tuple[float, float]]] = field(default_factory=dict)
    machine: str = ""  # that the trials were made on

    def having_timed(self, samples: Iterable[tuple[Request, int, float]]) -> "Speed":
        """From requests, each with a number of its blocks and the seconds that those took."""
        timings: dict[str, dict[int, tuple[float, float]]] = {}
        for request, blocks, seconds in samples:
            if blocks and seconds > 0:
                by_size = timings.setdefault(kind_of(request), {})
                planned, spent = by_size.get(request.task.size, (0.0, 0.0))
                by_size[request.task.size] = planned + blocks * request.block_seconds, spent + seconds
        return replace(self, timings=timings)

    @cached_property
    def typical(self) -> float:
        """The slowness of work that has not been timed."""
        sampled = {kind: _middle(_ratios(by_size, max(by_size))) for kind, by_size in self.timings.items()}
        return median((sampled | self.slowness).values() or [1.0])

    def block_seconds(self, request: Request) -> float:
        kind = kind_of(request)
        trial = self.slowness.get(kind, self.typical), TRIAL_SECONDS
        sampled = _ratios(self.timings.get(kind, {}), request.task.size)
        return request.block_seconds * _middle([trial, *sampled])

    def seconds(self, request: Request) -> float:
        return request.n_blocks * self.block_seconds(request)


def kind_of(request: Request) -> str:
    """The points of a scan are one kind."""
    model = request.task.model
    if not isinstance(model, Model):
        return f"{request.experiment.name} on {model.fingerprint}"
    return f"{request.experiment.name} on {model.geometry} {model.rule} {model.percolation}"


def _ratios(by_size: Mapping[int, tuple[float, float]], size: int) -> list[tuple[float, float]]:
    """Each size's slowness, and its weight at this one. A short timing may be mostly loading the kernels."""
    most = _MOST_APART * min((spent / planned for planned, spent in by_size.values()), default=0.0)
    return [
        (spent / planned, math.sqrt(planned * spent) * min(size / other, other / size) ** _NEARNESS)
        for other, (planned, spent) in by_size.items()
        if spent / planned <= most
    ]


def _middle(weighted: list[tuple[float, float]]) -> float:
    """The weighted median."""
    ordered, left = sorted(weighted), sum(weight for _, weight in weighted) / 2
    return next(value for value, weight in ordered if (left := left - weight) <= 0)


_NARROW = 1.3  # a range whose ends are within this factor is given as one time


@dataclass(frozen=True)
class Forecast:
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
        return Forecast(*(max(least, min(each, most)) for each in (self.seconds, self.low, self.high)))

    def __str__(self) -> str:
        low, high = duration(self.low), duration(self.high)
        if self.high <= _NARROW * self.low or low == high:
            return f"about {duration(self.seconds)}"
        return f"{low.removesuffix(' ' + high.split()[-1])} to {high}"


NO_TIME, UNKNOWN = Forecast.exactly(0.0), Forecast.exactly(math.inf)
