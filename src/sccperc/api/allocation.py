"""Which samples cut an estimate's error most for their cost."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from sccperc.api.reach import by_experiment, enlarged, merged, with_blocks
from sccperc.config.fits import Fits
from sccperc.datasets.requests import Request
from sccperc.datasets.series import Series
from sccperc.statistics.estimates import Estimate
from sccperc.systems import Lattice

_MARGIN = 0.95  # aim this far below the target, so that chance seldom asks for one more round
_GROWTH = 2.0  # a round buys at most this many times the samples in hand: its plan rests on them
_MOST_LEFT = 0.9  # of the variance, by a round: a smaller step would not repay its analysis
_LEADS = 1.5  # a systematic error this many times the statistical one is more than the noise of the refits
_NEGLIGIBLE = 0.2  # of the variance, in an experiment whose sizes are then not raised
_TELLING_SECONDS = 3.0  # a shorter timing may be mostly the loading of the kernels
_LEAST_ROUND_SECONDS = 2.0


@dataclass(frozen=True)
class Stock:
    """The samples that a lattice has after a round."""

    lattice: Lattice
    requests: Sequence[Request]
    series: Mapping[str, Sequence[Series]]
    fits: Fits
    seed: int

    def series_of(self, request: Request) -> Series | None:
        task = request.task
        listed = self.series.get(task.experiment.name, ())
        return next(
            (each for each in listed if (each.size, each.settings) == (task.size, task.settings)), None
        )

    def block_seconds(self, request: Request) -> float:
        """As measured, or as planned and then scaled by the experiment's other sizes."""
        timed = [
            (other, series.cpu_seconds / series.n_blocks / other.block_seconds, series.cpu_seconds)
            for other in self.requests
            if other.experiment is request.experiment and (series := self.series_of(other))
        ]
        own = [
            ratio for other, ratio, spent in timed if other.task == request.task and spent > _TELLING_SECONDS
        ]
        ratios = own or [ratio for _, ratio, spent in timed if spent > 0] or [1.0]
        # A first call may have compiled its kernel.
        return request.block_seconds * min(
            median(ratios), 10 * min(ratios), 10.0 if len(timed) < 2 and not own else math.inf
        )

    def spent(self, requests: Sequence[Request]) -> float:
        return sum(each.n_blocks * self.block_seconds(each) for each in requests)

    def seconds(self, requests: Sequence[Request]) -> float:
        """What it would take to have these, beyond what is in hand."""
        held = {request.address: request.n_blocks for request in self.requests}
        return sum(
            max(0, each.n_blocks - held.get(each.address, 0)) * self.block_seconds(each) for each in requests
        )


@dataclass(frozen=True)
class Route:
    """Reaching a target by one method.

    A series with n blocks and a part v of the variance would leave v n / n' with n' blocks. For a given cost,
    their sum is least where n' is in proportion to sqrt(v n / c), with c the cost of a block (Neyman).
    """

    stock: Stock
    estimate: Estimate
    shares: Mapping[str, float]
    target: float
    promise: float
    extrapolation: float  # how far the estimate lies from its value at the largest size, if that is known

    @cached_property
    def weights(self) -> list[tuple[Request, float, float]]:
        """For each request that matters: v n and c."""
        return [
            (request, share * request.n_blocks, self.stock.block_seconds(request))
            for request in self.stock.requests
            if (series := self.stock.series_of(request)) and (share := self.shares[series.label]) > 0
        ]

    @property
    def error(self) -> float:
        """Between the measured error and the promised one, since both are noisy."""
        total = self.estimate.total_error
        return total if math.isinf(self.promise) else max(total, math.sqrt(total * self.promise))

    @property
    def is_limited_by_size(self) -> bool:
        return self.estimate.systematic > max(_LEADS * self.estimate.error, self.target / 2)

    @property
    def wants_larger(self) -> bool:
        """A long extrapolation also magnifies the statistical error, which a larger size cuts cheaply.

        An error that already meets the target needs only confirming, which a new size never does.
        """
        if self.estimate.total_error <= self.target:
            return False
        return self.is_limited_by_size or self.extrapolation > max(self.target, self.error / 3)

    @property
    def seconds_to_go(self) -> float:
        """A bias must be bought down with larger sizes, each of which is dearer."""
        penalty = max(1.0, self.estimate.systematic / self.target) if self.is_limited_by_size else 1.0
        return penalty * self._seconds_to_cut(self.error)

    @property
    def seconds_if_unbiased(self) -> float:
        return self._seconds_to_cut(self.estimate.error)

    def _seconds_to_cut(self, error: float) -> float:
        return self._cost(self._level_for((_MARGIN * self.target / error) ** 2))

    def next_round(self, most_seconds: float) -> tuple[list[Request], float]:
        """The requests, and the error that they should leave."""
        in_hand = sum(request.n_blocks * cost for request, _, cost in self.weights)
        seconds = min(most_seconds, max(_GROWTH * in_hand, _LEAST_ROUND_SECONDS))
        # A size with few samples barely moves the fit, and so would show nothing of its worth.
        worth = min(in_hand, self.seconds_to_go / 2, most_seconds)
        finishing = math.inf if self.is_limited_by_size else max(self.seconds_to_go, _LEAST_ROUND_SECONDS)
        if self.wants_larger and (larger := self.larger(min(most_seconds, finishing), worth)):
            return larger, math.inf
        level = self._level_for(min((_MARGIN * self.target / self.error) ** 2, _MOST_LEFT))
        if self._cost(level) > seconds:
            level = solve(self._cost, seconds)
        bought = [
            with_blocks(request, blocks)
            for (request, _, _), blocks in zip(self.weights, self._blocks(level), strict=True)
        ]
        variance = sum(
            weight / new.n_blocks for (_, weight, _), new in zip(self.weights, bought, strict=True)
        )
        return merged(self.stock.requests, bought), self.error * math.sqrt(variance)

    def larger(self, most_seconds: float, worth: float = 0.0) -> list[Request] | None:
        """With the next sizes. They get `worth` seconds of samples, or else what the last sizes cost."""
        requests = list(self.stock.requests)
        for name, group in by_experiment(self.stock.requests).items():
            share = sum(weight / request.n_blocks for request, weight, _ in self.weights if request in group)
            if share > _NEGLIGIBLE and (larger := enlarged(group)):
                blocks = share * worth / self.stock.block_seconds(larger[-1])
                larger[-1] = with_blocks(larger[-1], max(larger[-1].n_blocks, math.floor(blocks)))
                requests = [each for each in requests if each.experiment.name != name] + larger
        return requests if 0 < self.stock.seconds(requests) <= most_seconds else None

    def _blocks(self, level: float) -> list[float]:
        return [
            max(request.n_blocks, level * math.sqrt(weight / cost)) for request, weight, cost in self.weights
        ]

    def _cost(self, level: float) -> float:
        pairs = zip(self.weights, self._blocks(level), strict=True)
        return sum((blocks - request.n_blocks) * cost for (request, _, cost), blocks in pairs)

    def _level_for(self, variance: float) -> float:
        """The least that leaves this much of the present variance."""

        def precision(level: float) -> float:
            return 1 / sum(
                weight / blocks
                for (_, weight, _), blocks in zip(self.weights, self._blocks(level), strict=True)
            )

        return solve(precision, 1 / max(variance, 1e-30))


def solve(rising: Callable[[float], float], value: float) -> float:
    """The largest x at which a rising function is at most `value`, by bisection of ln x."""
    low, high = -30.0, 90.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(math.exp(middle)) <= value else (low, middle)
    return math.exp(low)
