"""Sampling to a target error, in rounds: what to buy next, and when to stop. See docs/targets.md."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sccperc.api.allocation import Route, Stock
from sccperc.api.filling import with_p
from sccperc.api.reach import by_experiment, enlarged, merged, with_blocks
from sccperc.datasets.requests import Request
from sccperc.estimators import Comparison, LatticeResult, analyse_lattice, analyse_with
from sccperc.report.formatting import duration
from sccperc.statistics.estimates import Z_LIMIT, Estimate
from sccperc.statistics.reweighting import LOW_EFFICIENCY, efficiency
from sccperc.statistics.shares import OneAtATime

_HORIZON = 8  # methods are compared by what it costs them to cut the error this many times, at most
_TRIAL_SHARE = 0.5  # of a round's cost: the most that goes on larger sizes for the other methods
_TRIAL_ODDS = 4  # a method gets none if it would cost this many times the chosen one even without its bias
_PATIENCE_SECONDS = 30.0  # the dearest round that is bought for a quantity that has no estimate yet


@dataclass(frozen=True)
class Outlook:
    """Where one quantity of one lattice stands."""

    quantity: str
    target: float
    estimate: Estimate | None
    reached: bool
    seconds_to_go: float  # of one core, at the present rate of progress
    promise: float = math.inf  # the error that the next round is expected to leave

    @property
    def shortfall(self) -> str:
        """A sentence on a target that is not reached."""
        if self.estimate is None:
            return f"{self.quantity} has no estimate, so its target cannot be reached."
        cost = (
            f"would take about {duration(self.seconds_to_go)} more on one core"
            if math.isfinite(self.seconds_to_go)
            else "takes larger sizes, at a cost that these cannot tell"
        )
        return (
            f"The error of {self.quantity} is {self.estimate.total_error:.1e}. Making sure of "
            f"{self.target:g} {cost}."
        )


@dataclass(frozen=True)
class Review:
    result: LatticeResult
    outlooks: list[Outlook]
    requests: list[Request]  # those of the next round: the same as before if nothing more can help

    @property
    def reached(self) -> bool:
        return all(each.reached for each in self.outlooks)


def review(
    stock: Stock, targets: Mapping[str, float], promises: Mapping[str, float], most_seconds: float
) -> Review:
    """Analyse a round, and plan the next within `most_seconds`. `promises` are those of the last review.

    A target is reached when the error is under it, and was promised to be before these samples were seen.
    Stopping on the measured error alone would pick the rounds in which it is small by chance.
    """
    result = analyse_lattice(stock.lattice, stock.series, stock.fits, stock.seed)
    outlooks, open_targets = [], {}
    for quantity, target in targets.items():
        best, promise = result.estimate(quantity), promises.get(quantity, math.inf)
        if best and (best.total_error <= target / 2 or max(best.total_error, promise) <= target):
            outlooks.append(Outlook(quantity, target, best, True, 0.0, promise))
        else:
            open_targets[quantity] = target
    if not open_targets or result.transition == "none":
        hopeless = [Outlook(*each, None, False, math.inf) for each in open_targets.items()]
        return Review(result, outlooks + hopeless, list(stock.requests))

    labels = tuple(series.label for request in stock.requests if (series := stock.series_of(request)))
    probe = OneAtATime.over(labels, stock.seed, stock.lattice.model.fingerprint)
    probed = analyse_with(probe, stock.lattice, stock.series, stock.fits)
    wanted = list(stock.requests)
    for quantity, target in open_targets.items():
        routes = [
            Route(
                stock,
                estimate,
                probe.shares(twin.rows),
                target,
                promises.get(quantity, math.inf) if is_best else math.inf,
                _extrapolation(result, estimate),
            )
            for estimate, is_best in _rivals(result, quantity)
            if (twin := probed.estimate(quantity, estimate.method)) and estimate.error > 0
        ]
        seconds = most_seconds / len(open_targets)
        if routes := [route for route in routes if route.weights]:
            near = max(target, routes[0].error / _HORIZON)
            route = min(routes, key=lambda route: replace(route, target=near).seconds_to_go)
            bought, promise = route.next_round(seconds)
            bought = _with_trials(bought, route, routes, seconds)
            outlooks.append(
                Outlook(quantity, target, result.estimate(quantity), False, route.seconds_to_go, promise)
            )
        else:
            bought = _feel_the_way(stock, result.estimate(quantity), seconds)
            outlooks.append(Outlook(quantity, target, result.estimate(quantity), False, math.inf))
        wanted = merged(wanted, bought, stock.requests)
    if (moved := _recentred(stock, result, wanted)) and stock.seconds(moved) <= most_seconds:
        return Review(result, [replace(each, promise=math.inf) for each in outlooks], moved)
    return Review(result, outlooks, wanted)


def _with_trials(
    bought: list[Request], chosen: Route, routes: Sequence[Route], most_seconds: float
) -> list[Request]:
    """A method that only its small sizes hold back may be the cheapest once it has larger ones."""
    stock = chosen.stock
    spare = min(_TRIAL_SHARE * stock.seconds(bought), most_seconds - stock.seconds(bought))
    for rival in (each for each in routes if each is not chosen and each.is_limited_by_size):
        if rival.seconds_if_unbiased < _TRIAL_ODDS * chosen.seconds_to_go and (trial := rival.larger(spare)):
            spare -= stock.seconds(trial)
            bought = merged(bought, trial, stock.requests)
    return bought


def _recentred(stock: Stock, result: LatticeResult, requests: Sequence[Request]) -> list[Request] | None:
    """The same, sampled afresh at the measured p_c, if the largest size is too far from it to reweight."""
    narrow = [each for each in requests if each.experiment.needs_p and each.experiment.narrows_with_size]
    sampled = (batch.p for each in narrow if (series := stock.series_of(each)) for batch in series.read())
    p, best = next(sampled, None), result.estimate("p_c")
    if (
        p is None
        or best is None
        or not 0 < best.value <= 1
        or abs(p - best.value) <= Z_LIMIT * best.total_error
    ):
        return None
    if (
        efficiency(p, best.value, max(each.task.model.n_units(each.task.size) for each in narrow))
        > LOW_EFFICIENCY
    ):
        return None
    return [
        with_p(replace(each, pilot=None), round(best.value, 7)) if each.experiment.needs_p else each
        for each in requests
    ]


def _extrapolation(result: LatticeResult, estimate: Estimate) -> float:
    trend = result.trends.get(estimate.source or estimate.method) if estimate.quantity == "p_c" else None
    return abs(trend.line.slope * trend.x[-1]) if trend and trend.line else 0.0


def _rivals(result: LatticeResult, quantity: str) -> list[tuple[Estimate, bool]]:
    """The estimates that could be the best one, each with whether it is now."""
    if (best := result.estimate(quantity)) is None:
        return []
    compared = {name for pair in result.every(Comparison) for name in (pair.first, pair.second)}
    others = (result.estimate(quantity, method) for method in sorted(compared - {best.source}))
    return [(best, True), *((each, False) for each in others if each)]


def _feel_the_way(stock: Stock, estimate: Estimate | None, most_seconds: float) -> list[Request]:
    """With no statistical error to go by, more of everything: larger sizes if there is an estimate at all."""
    groups = by_experiment(stock.requests).values()
    requests = [each for group in groups for each in (estimate and enlarged(group)) or group]
    requests = [with_blocks(each, 2 * each.n_blocks) for each in requests]
    limit = most_seconds if estimate else min(most_seconds, _PATIENCE_SECONDS)
    return requests if stock.seconds(requests) <= limit else list(stock.requests)
