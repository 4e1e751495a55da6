"""Which samples cut an estimate's error most for their cost, and what reaching a target will take."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.run.resizing import by_experiment, enlarged, merged, solve, with_blocks
from sccperc.run.speed import UNKNOWN, Forecast, Speed
from sccperc.run.targets.projection import Projection
from sccperc.statistics.sums import Sums
from sccperc.store.requests import Request


@dataclass(frozen=True)
class Stock:
    lattice: Lattice
    requests: Sequence[Request]
    series: Mapping[str, Sequence[Sums]]
    fits: Fits
    seed: int
    trials: Speed = field(default_factory=lambda: Speed({}))  # what was known before these samples

    @cached_property
    def sampled(self) -> list[tuple[Request, Sums]]:
        return [
            (request, each)
            for request in self.requests
            for each in self.series.get(request.experiment.name, ())
            if (each.size, each.settings) == (request.task.size, request.task.settings)
        ]

    @cached_property
    def speed(self) -> Speed:
        return self.trials.having_timed((each, one.n_blocks, one.cpu_seconds) for each, one in self.sampled)

    def spent(self, requests: Sequence[Request]) -> float:
        return sum(map(self.speed.seconds, requests))

    def seconds(self, requests: Sequence[Request], beyond: Sequence[Request] | None = None) -> float:
        """What it would take to have these, beyond others or else what is in hand."""
        held = {each.address: each.n_blocks for each in (self.requests if beyond is None else beyond)}
        return sum(
            max(0, each.n_blocks - held.get(each.address, 0)) * self.speed.block_seconds(each)
            for each in requests
        )


_MARGIN = 0.9  # aim this far below the target, so that chance seldom asks for one more round
_GROWTH = 2.0  # a round buys at most this many times the samples in hand: its plan rests on them
_LEAST_GROWTH = 0.15  # and at least this many times: a smaller step would not repay its analysis
_NEGLIGIBLE = 0.1  # of the variance, in a fit whose sizes are then not raised
_LEAST_ROUND_SECONDS = 2.0
_HORIZON = 4  # rounds that a forecast plays through
_FAR_POWER = 0.75  # beyond those, the variance falls as the time to this power
# A whole time may be shorter or longer by these factors, and by this power of its growth. A round that misses
# its promise costs another, so the doubt is larger upward.
_SHORTER, _LONGER, _DOUBT_POWER = 1.6, 2.2, 0.1
_QUICKEST = 0.85  # of its planned time, for the round that is bought


@dataclass(frozen=True)
class Stage:
    """The samples after a round, and what they should leave."""

    requests: Sequence[Request]
    variances: list[tuple[Projection, float]]  # that each fit is to blame for
    parts: dict[str, float]  # of their sum, by the address of a request

    @property
    def variance(self) -> float:
        return sum(part for _, part in self.variances)


@dataclass(frozen=True)
class Approach:
    """Reaching a target by one method."""

    stock: Stock
    target: float
    variance: float  # of the estimate now
    own: Projection
    threshold: Projection | None = None  # the fit of p_c, if the points are taken there
    nu: Projection | None = None  # the fit of nu, if the estimate is a multiple of it
    from_nu: float = 0.0  # its share of the variance

    def next_round(self, most_seconds: float) -> tuple[list[Request], float]:
        """The requests, and the error that they should leave."""
        stage = self._path[1]
        if self.stock.seconds(stage.requests) > most_seconds:
            stage = self._after(self._path[0], most_seconds)
        return list(stage.requests), math.sqrt(stage.variance)

    def forecast(self, round_seconds: float = 0.0) -> Forecast:
        """The time of one core to the target, if each round takes so long besides its samples."""
        first, last = self._path[0], self._path[-1]
        if last.requests == first.requests:
            return UNKNOWN
        in_hand = self._cost(first)
        steps = [self.stock.seconds(new.requests, old.requests) for old, new in pairwise(self._path)]
        excess = last.variance / (_MARGIN * self.target) ** 2 if last.variance > self.target**2 else 1.0
        growth = excess ** (1 / _FAR_POWER)
        whole = in_hand + sum(steps) + self._cost(last) * (growth - 1)
        doubt = (whole / in_hand) ** _DOUBT_POWER
        rounds = len(steps) + math.ceil(math.log(growth, 1 + _GROWTH))
        low = max(whole / doubt / _SHORTER - in_hand, _QUICKEST * steps[0])
        sampling = Forecast(whole - in_hand, low, whole * doubt * _LONGER - in_hand)
        return sampling + Forecast.exactly(rounds * round_seconds)

    @property
    def rough_seconds(self) -> float:
        """With no fit made: the whole time, if the variance fell as that of a mean."""
        in_hand = self.stock.spent(self._used(self.stock.requests))
        return in_hand * self.variance / self.target**2

    @cached_property
    def _path(self) -> list[Stage]:
        """Now, and the rounds to come. There is always one, since an error may need confirming."""
        path = [self._stage(self.stock.requests)]
        while len(path) == 1 or (len(path) <= _HORIZON and path[-1].variance > self.target**2):
            path.append(self._after(path[-1], math.inf))
        return path

    def _after(self, now: Stage, most_seconds: float) -> Stage:
        in_hand = self._cost(now)
        seconds = min(most_seconds, max(_GROWTH * in_hand, _LEAST_ROUND_SECONDS))
        aim, least = (_MARGIN * self.target) ** 2, min(seconds, _LEAST_GROWTH * in_hand)
        if now.variance <= self.target**2:  # it needs only confirming
            return self._spread(now, now.requests, least)
        if (full := self._best(now, seconds)).variance >= aim:
            return full
        part = math.log(now.variance / aim) / math.log(now.variance / full.variance)
        enough = self._best(now, max(least, in_hand * ((1 + seconds / in_hand) ** part - 1)))
        return enough if enough.variance <= self.target**2 else full

    def _best(self, now: Stage, seconds: float) -> Stage:
        """More samples, with a larger size for each fit where that leaves less in the same time."""
        requests, best = now.requests, self._spread(now, now.requests, seconds)
        for fit, variance in now.variances:
            if (share := variance / now.variance) < _NEGLIGIBLE or not fit.uses_largest:
                continue
            larger = self._larger(requests, fit.experiment, share * seconds)
            if larger and (cost := self.stock.seconds(larger, now.requests)) <= seconds:
                tried = self._spread(now, larger, seconds - cost)
                if tried.variance < best.variance or (fit.is_biased and now.requests is self.stock.requests):
                    requests, best = larger, tried
        return best

    def _larger(self, before: Sequence[Request], experiment: str, worth: float) -> list[Request] | None:
        """A new size takes half of `worth`, or all of it if it replaces the others."""
        if not (larger := enlarged(by_experiment(before)[experiment])):
            return None
        blocks = worth / min(2, len(larger)) / self.stock.speed.block_seconds(larger[-1])
        larger[-1] = with_blocks(larger[-1], math.floor(blocks))
        return [each for each in before if each.experiment.name != experiment] + larger

    def _spread(self, now: Stage, requests: Sequence[Request], seconds: float) -> Stage:
        """A request with n blocks and a part v of the variance would leave v n / n' with n' blocks.

        For a given time, their sum is least where n' goes as sqrt(v n / c), with c a block's cost (Neyman).
        """
        useful = [each for each in requests if now.parts.get(each.address)]
        held = np.array([each.n_blocks for each in useful])
        costs = np.array([self.stock.speed.block_seconds(each) for each in useful])
        ideal = np.sqrt(np.array([now.parts[each.address] for each in useful]) * held / costs)
        level = solve(lambda level: float(np.maximum(level * ideal - held, 0) @ costs), seconds)
        bought = [with_blocks(each, blocks) for each, blocks in zip(useful, level * ideal, strict=True)]
        raised = [new for new, blocks in zip(bought, held, strict=True) if new.n_blocks > blocks]
        return self._stage(merged(requests, raised))

    def _stage(self, requests: Sequence[Request]) -> Stage:
        groups, variance = by_experiment(requests), (1 - self.from_nu) * self.variance
        own, blamed = groups[self.own.experiment], []
        left, shares = self.own.at(own, 0.0 if self.threshold else 1.0)
        blamed.append((self.own, left * variance, shares))
        if self.threshold:
            # Not the shift that p_c gives the limit: a fit hides a poor p_c among its corrections.
            of_threshold, shares = self.threshold.at(groups[self.threshold.experiment])
            blamed.append(
                (self.threshold, max(0, self.own.at(own, of_threshold)[0] - left) * variance, shares)
            )
        if self.nu:
            left, shares = self.nu.at(groups[self.nu.experiment])
            blamed.append((self.nu, left * self.from_nu * self.variance, shares))
        parts: dict[str, float] = {}
        for _, part, shares in blamed:
            parts |= {address: parts.get(address, 0) + share * part for address, share in shares.items()}
        return Stage(requests, [(fit, part) for fit, part, _ in blamed], parts)

    def _used(self, requests: Sequence[Request]) -> list[Request]:
        names = {fit.experiment for fit in (self.own, self.threshold, self.nu) if fit}
        return [each for each in requests if each.experiment.name in names]

    def _cost(self, stage: Stage) -> float:
        return self.stock.spent(self._used(stage.requests))
