"""Decides what to sample next so that estimates reach target errors, and when to stop (see docs/targets.md).

A *request* asks for samples from one *experiment* (a kind of simulation) at one lattice size. Samples come in
*blocks*, and the analysis reads only their *sums*. A *quantity*, such as p_c or d_f, may be estimated by
several *methods*, and the analysis picks one estimate as the *best*. A *target* is the total error,
statistical and systematic together, that is wanted for that estimate. Times are in seconds of one core.

Samples are taken in *rounds*, and each round is analysed. For a quantity whose error is still above its
target, the next round follows this rule:

1. It takes the method with the least error^2 x seconds.
2. It doubles that method's samples. It takes fewer if they should do, and four times if the target is far.
3. If the systematic error is the larger one, it spends some of that time on a larger size.

An error bar is itself noisy, and to stop as soon as it dips under the target would favour the dips. So each
round has an *expected* error, which is fixed before its samples exist. The run stops when the expected and
the measured error both meet the target.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sccperc.analysis import LatticeResult, analyse, experiments_behind
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.methods.fast.arms import is_within_reach
from sccperc.methods.fixed_p import sampled_at
from sccperc.run.budget import enlarged, largest_factor, with_blocks
from sccperc.run.speed import NO_TIME, UNKNOWN, Forecast, Speed
from sccperc.statistics import bootstrap
from sccperc.statistics.bootstrap import Sums
from sccperc.statistics.estimates import Z_LIMIT, Estimate
from sccperc.statistics.reweighting import LOW_EFFICIENCY, efficiency
from sccperc.store.request import Request, by_experiment

_MARGIN = 0.9  # aim this far below the target, so that chance seldom asks for one more round
_LEAST_GROWTH = 1.25  # of a method's time in one round
_MOST_GROWTH = 4.0
_PATIENCE_SECONDS = 30.0  # the dearest round that is sampled for a quantity that has no estimate yet
_EFFICIENCY_FOR_ROOTS = 0.9  # samples that find p_c must reach their own roots, which lie around it

# The methods that can give a best estimate, each with the experiments that it reads.
_EXPERIMENTS_OF = {
    "all_sizes": {"thresholds", "clusters", "hulls"},
    "arms": {"arms"},
    "dual_growth": {"dual_growth"},
    "duality": {"duality"},
    "free_growth": {"growth"},
    "out_component": {"growth"},
    "spanning": {"spanning"},
    "width": {"thresholds"},
    "winding": {"winding"},
}
# The quantities that have no method of their own, each with the one that it is worked out from.
_DERIVED_FROM = {
    "beta": "d_f",
    "gamma": "d_f",
    "tau": "d_f",
    "out_degree": "p_c",
    "out_degree_strong": "p_strong",
}
# The estimates that others rest on. An estimate's `variants` is an array of its values under several changes
# to the data, and these are the indices at which the change is to move this input by its systematic error.
_INPUTS = {
    "p_c": [bootstrap.OTHER_THRESHOLD, bootstrap.FLAGGED_THRESHOLD],
    "nu": [bootstrap.OTHER_NU, bootstrap.FLAGGED_NU],
}


@dataclass(frozen=True)
class Sampled:
    """One lattice's samples so far, with their analysis and their cost."""

    lattice: Lattice
    requests: Sequence[Request]
    series: Mapping[str, Sequence[Sums]]  # by experiment
    fits: Fits
    seed: int
    trials: Speed = field(default_factory=lambda: Speed({}))  # the speed known before these samples

    @cached_property
    def result(self) -> LatticeResult:
        return analyse(self.lattice, self.series, self.fits, self.seed)

    @cached_property
    def with_sums(self) -> list[tuple[Request, Sums]]:
        """Each request, paired with the sums of its samples."""
        return [
            (request, sums)
            for request in self.requests
            for sums in self.series.get(request.experiment.name, ())
            if (sums.size, sums.settings) == (request.task.size, request.task.settings)
        ]

    @cached_property
    def speed(self) -> Speed:
        timed = ((request, sums.n_blocks, sums.cpu_seconds) for request, sums in self.with_sums)
        return self.trials.having_timed(timed)

    def seconds(self, requests: Sequence[Request]) -> float:
        """Return the time that these requests take in all, including any blocks that are already sampled."""
        return sum(map(self.speed.seconds, requests))

    def seconds_to_reach(self, requests: Sequence[Request]) -> float:
        """Return the time of those blocks of these requests that have not been sampled yet."""
        held = {request.address: request.n_blocks for request in self.requests}
        return sum(
            max(0, request.n_blocks - held.get(request.address, 0)) * self.speed.block_seconds(request)
            for request in requests
        )


@dataclass(frozen=True)
class Standing:
    """How near one quantity of one lattice is to its target, and how long it should take to get there."""

    quantity: str
    target: float
    estimate: Estimate | None
    reached: bool
    to_go: Forecast  # on one core
    expected: float = math.inf  # the error that the next round should leave

    @property
    def shortfall(self) -> str:
        """What to tell the user if the target is not reached."""
        if self.estimate is None:
            return f"{self.quantity} has no estimate, so its target cannot be reached."
        cost = "takes larger sizes, at a cost that these cannot tell"
        if math.isfinite(self.to_go.seconds):
            cost = f"would take {self.to_go} more on one core"
        error = self.estimate.total_error
        return f"The error of {self.quantity} is {error:.1e}. Making sure of {self.target:g} {cost}."


def next_round(
    sampled: Sampled,
    targets: Mapping[str, float],
    expected: Mapping[str, float],
    most_seconds: float,
    round_seconds: float = 0.0,
) -> tuple[list[Request], list[Standing]]:
    """Return a lattice's requests for the next round, and a `Standing` for each quantity in `targets`.

    The requests include the samples already taken, so they equal `sampled.requests` if the run should stop.
    `expected` has the error that the round just ended should have left, by quantity. The new samples take at
    most `most_seconds`, and `round_seconds` is what any round costs besides its samples.
    """
    result = sampled.result
    standings = []
    unmet = {}
    for quantity, target in targets.items():
        best = result.estimate(quantity)
        hoped = expected.get(quantity, math.inf)
        # Chance does not halve an error bar, so an error under half the target needs no confirming.
        if best and (best.total_error <= target / 2 or max(best.total_error, hoped) <= target):
            standings.append(Standing(quantity, target, best, True, NO_TIME, hoped))
        elif result.transition == "none":
            standings.append(Standing(quantity, target, None, False, UNKNOWN))
        else:
            unmet[quantity] = target

    wanted = list(sampled.requests)
    for quantity, target in unmet.items():
        more, standing = _step_towards(sampled, quantity, target, most_seconds / len(unmet), round_seconds)
        wanted = _merged(wanted, more, sampled.requests)
        standings.append(standing)
    if result.transition == "none":
        return wanted, standings

    # Samples that serve no target are moved only at the end, when p_c has stopped moving.
    movable = set(by_experiment(wanted))
    if wanted != list(sampled.requests):
        movable = set().union(*map(experiments_behind, ["p_c", *unmet]))
    placed = _near_threshold(sampled, wanted, movable, most_seconds)
    held = {request.address for request in sampled.requests}
    if any(old != new and old.address in held for old, new in zip(wanted, placed, strict=True)):
        # Today's errors say little of samples that are taken afresh.
        standings = [old if old.reached else replace(old, expected=math.inf) for old in standings]
    return placed, standings


@dataclass(frozen=True)
class _Method:
    """One method's estimate of a quantity, with the requests whose samples it uses, and their time."""

    estimate: Estimate
    requests: list[Request]
    seconds: float


def _cheapest_method(sampled: Sampled, quantity: str, target: float) -> _Method | None:
    """Return the method for a quantity with the least error^2 x seconds, or None if none has an error bar.

    If the best estimate already meets the target, and only needs confirming, only its method is considered.
    """
    best = sampled.result.estimate(quantity)
    if best is None:
        return None
    methods = []
    only_confirming = best.total_error <= target
    for name in [best.source] if only_confirming else sorted({best.source, *_EXPERIMENTS_OF}):
        estimate = sampled.result.estimate(quantity, name)
        if estimate is None or not estimate.error:
            continue
        # One that is this precise and still not the best has failed a check, despite its many samples.
        if name != best.source and estimate.total_error < min(target / 2, best.total_error):
            continue
        reads = set(experiments_behind(quantity))
        if name in _EXPERIMENTS_OF:
            reads &= _EXPERIMENTS_OF[name]
        requests = [request for request in sampled.requests if request.experiment.name in reads]
        if requests:
            methods.append(_Method(estimate, requests, sampled.seconds(requests)))
    return min(methods, key=lambda method: method.estimate.total_error**2 * method.seconds, default=None)


def _step_towards(
    sampled: Sampled, quantity: str, target: float, most_seconds: float, round_seconds: float
) -> tuple[list[Request], Standing]:
    """Plan one more round for a quantity. Return all the lattice's requests, and the quantity's standing."""
    best = sampled.result.estimate(quantity)
    measured = sampled.result.estimate(_DERIVED_FROM.get(quantity, quantity))
    method = None
    if best and measured and measured.total_error:
        ratio = best.total_error / measured.total_error
        method = _cheapest_method(sampled, measured.quantity, target / ratio)
    if not (best and method):
        requests = _more_of_everything(sampled, best, most_seconds)
        return requests, Standing(quantity, target, best, False, UNKNOWN)

    shares = _shares_of_variance(sampled, method, best)

    def extra_seconds(growth: float) -> list[float]:
        """Return the time to add to each method in `shares`, if the variance is to fall by `growth`.

        Each method gets enough to keep its part under a third of the new variance, but its time grows by no
        more than that same factor.
        """
        return [source.seconds * (min(max(3 * share * growth, 1), growth) - 1) for source, share in shares]

    def cost(growth: float) -> float:
        return sum(extra_seconds(growth))

    error = ratio * method.estimate.total_error
    excess = min(error / (_MARGIN * target), 1e30)  # so that no power of it overflows
    needed = max(excess**2, _LEAST_GROWTH)  # the factor on the samples that should reach the target
    # `needed` rests on a noisy error, so a step past a doubling goes only half the way.
    usual = min(max(needed / 2, 2), _MOST_GROWTH)
    # A round may always spend as long on its samples as on all else.
    growth = min(needed, max(usual, largest_factor(cost, round_seconds)))
    growth = max(1, min(growth, largest_factor(cost, most_seconds)))
    requests = list(sampled.requests)
    for (source, _), seconds in zip(shares, extra_seconds(growth), strict=True):
        # The further the systematic error leads, the more time a new size may take. In a sound fit it leads
        # by about 1.5, and the size gets half the round, so that the others are not starved.
        lead = source.estimate.systematic / source.estimate.error
        for_size = 0.0
        if lead > 1 and best.total_error > target:
            for_size = min(seconds * lead / 3, seconds + most_seconds - cost(growth))
        more = _grown(sampled, source, seconds, for_size)
        requests = _merged(requests, more, sampled.requests)

    # The time may be half or twice as long. It may also grow faster, as better points show more corrections.
    sampling = Forecast(cost(needed), cost(max(needed / 2, growth)), cost(2 * needed ** (4 / 3)))
    to_go = sampling + Forecast.exactly(round_seconds * math.ceil(math.log(needed, _MOST_GROWTH)))
    return requests, Standing(quantity, target, best, False, to_go, error / math.sqrt(growth))


def _shares_of_variance(sampled: Sampled, method: _Method, best: Estimate) -> list[tuple[_Method, float]]:
    """Return the methods on which the estimate `best` depends, each with its share of the variance.

    They are its own `method`, and the methods for p_c and for a measured nu if it uses those values. The
    estimate is fitted to values at several sizes, and the fit's finite-size corrections can absorb the effect
    of a poor p_c. So an input's share is also averaged over those values, and the larger share is taken.
    """
    own = method.estimate
    curve = sampled.result.curve(own.quantity, own.method)
    variants = np.column_stack([best.variants, curve.variants if curve else own.variants])
    variance = bootstrap.error(variants) ** 2 + bootstrap.systematic(variants) ** 2
    shares = []
    for quantity, rows in _INPUTS.items():
        given = sampled.result.estimate(quantity)
        if given is None or not given.systematic:
            continue
        source = _cheapest_method(sampled, quantity, given.total_error / 2)
        if source is None or source.requests == method.requests:
            continue
        # These variants show the effect of the input's systematic error. Scale that up to its total error.
        moves = (variants[rows] - variants[bootstrap.DATA]) * given.total_error / given.systematic
        in_estimate, *in_points = np.sum(moves**2, axis=0) / np.where(variance > 0, variance, np.inf)
        shares.append((source, float(min(max(in_estimate, np.mean(in_points)), 1))))
    return [(method, 1 - sum(share for _, share in shares)), *shares]


def _grown(sampled: Sampled, method: _Method, seconds: float, for_size: float) -> list[Request]:
    """Return all of a lattice's requests, with those of one method grown to take `seconds` more.

    The numbers of samples at its sizes are all multiplied by one factor. A larger size is added if sampling
    it takes at most `for_size` seconds.
    """
    larger = _with_larger_sizes(method.requests)
    own = larger if sampled.seconds_to_reach(larger) <= for_size else method.requests

    def scaled(factor: float) -> list[Request]:
        return [with_blocks(request, factor * request.n_blocks) if factor > 1 else request for request in own]

    factor = largest_factor(lambda factor: sampled.seconds_to_reach(scaled(factor)), seconds)
    others = [request for request in sampled.requests if request not in method.requests]
    return others + scaled(factor)


def _with_larger_sizes(requests: Sequence[Request]) -> list[Request]:
    """Return the requests with the next larger size of each experiment that can have one."""
    return [request for group in by_experiment(requests).values() for request in enlarged(group) or group]


def _more_of_everything(sampled: Sampled, estimate: Estimate | None, most_seconds: float) -> list[Request]:
    """Return all the requests with twice the samples, for a quantity with no statistical error to guide us.

    If the quantity has an `estimate` at all, each experiment also gets a larger size. If all that would take
    too long, the requests are returned unchanged.
    """
    requests = _with_larger_sizes(sampled.requests) if estimate else sampled.requests
    doubled = [with_blocks(request, 2 * request.n_blocks) for request in requests]
    limit = most_seconds if estimate else min(most_seconds, _PATIENCE_SECONDS)
    return doubled if sampled.seconds_to_reach(doubled) <= limit else list(sampled.requests)


def _merged(first: list[Request], second: list[Request], before: Sequence[Request]) -> list[Request]:
    """Combine two lists of requests, each a changed form of `before`, into one that has the changes of both.

    A request in both lists gets the larger number of samples, and a new request in either is kept. One that
    either list has dropped from `before` stays out, as when a larger size replaces it.
    """
    merged = {request.address: request for request in first}
    in_both = merged.keys() & {request.address for request in second}
    for request in second:
        if request.address not in merged or request.n_blocks > merged[request.address].n_blocks:
            merged[request.address] = request
    dropped = {request.address for request in before} - in_both
    return [request for address, request in merged.items() if address not in dropped]


def _near_threshold(
    sampled: Sampled, requests: list[Request], movable: Collection[str], most_seconds: float
) -> list[Request]:
    """Return the requests, with the p of those that sample at a fixed p brought near the measured p_c.

    A new size is sampled at p_c, or at the p of its experiment's largest size if that is close enough. An old
    size whose p is too far from p_c is sampled afresh at p_c, if its experiment is named in `movable`. If
    `most_seconds` is too short to replace all its samples, fewer are taken, provided that they are still
    worth more than the old ones reweighted to p_c.
    """
    best = sampled.result.estimate("p_c")
    if best is None or not 0 < best.value <= 1:
        return requests
    p_c = round(best.value, 7)
    by_size = sorted(sampled.with_sums, key=lambda pair: pair[0].task.size)
    p_by_address = {request.address: request.task.p or sampled_at([sums]) for request, sums in by_size}
    p_at_largest = {request.experiment.name: p_by_address[request.address] for request, _ in by_size}
    placed = list(requests)
    far = {}  # a request's index -> the share of its samples that count at p_c
    for index, request in enumerate(requests):
        if not request.experiment.needs_p:
            continue
        name = request.experiment.name
        p = p_by_address.get(request.address) or p_at_largest.get(name)
        finds_p_c = name in experiments_behind("p_c")
        # Moving the samples that find p_c moves p_c too, so they must not follow its noise.
        tolerance = Z_LIMIT * best.total_error if finds_p_c else 0.0
        is_misplaced = p is not None and abs(p - p_c) > tolerance
        if request.address not in p_by_address:
            placed[index] = _at_p(request, p_c if is_misplaced or p is None else p)
        elif p is not None and is_misplaced and name in movable:
            worth = _worth(sampled.result, request, p, best.value)
            if worth < (_EFFICIENCY_FOR_ROOTS if finds_p_c else LOW_EFFICIENCY):
                far[index] = worth

    others = [request for index, request in enumerate(placed) if index not in far]
    spare = max(0.0, most_seconds - sampled.seconds_to_reach(others))
    share = min(1.0, spare / sampled.seconds([requests[index] for index in far])) if far else 1.0
    for index, worth in far.items():
        afresh = with_blocks(_at_p(requests[index], p_c), share * requests[index].n_blocks)
        if afresh.n_blocks > worth * requests[index].n_blocks:
            placed[index] = afresh
    return placed


def _at_p(request: Request, p: float) -> Request:
    return replace(request, task=replace(request.task, p=p), pilot=None)


def _worth(result: LatticeResult, request: Request, p: float, p_c: float) -> float:
    """Return what a sample of a request taken at p is worth, from 0 to 1, beside one taken at p_c.

    Samples from p are reweighted to stand for p_c, and this is the fraction that then still counts.
    """
    task = request.task
    n_units = task.model.n_units(task.size)
    if request.experiment.name == "arms":
        return float(is_within_reach(result.regime, n_units, p, p_c))
    if "cutoff" in task.settings:  # a cluster that is grown tries only the units at its own sites
        n_units = min(n_units, task.settings["cutoff"] * task.model.n_units(1))
    return efficiency(p, p_c, n_units)
