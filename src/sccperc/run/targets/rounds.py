"""Sampling to a target error, in rounds: what to buy next, and when to stop. See docs/targets.md."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from sccperc.estimators import LatticeResult, analyse_lattice, experiments_behind
from sccperc.run.resizing import by_experiment, enlarged, merged, with_blocks
from sccperc.run.speed import NO_TIME, UNKNOWN, Forecast
from sccperc.run.targets.allocation import Stock
from sccperc.run.targets.approaches import Approaches
from sccperc.run.targets.placing import near_threshold
from sccperc.sampling.experiments import EXPERIMENTS
from sccperc.statistics.estimates import Estimate
from sccperc.store.requests import Request

_PATIENCE_SECONDS = 30.0  # the dearest round that is bought for a quantity that has no estimate yet


@dataclass(frozen=True)
class Outlook:
    """Where one quantity of one lattice stands."""

    quantity: str
    target: float
    estimate: Estimate | None
    reached: bool
    to_go: Forecast  # on one core
    promise: float = math.inf  # the error that the next round is expected to leave

    @property
    def shortfall(self) -> str:
        """A sentence on a target that is not reached."""
        if self.estimate is None:
            return f"{self.quantity} has no estimate, so its target cannot be reached."
        cost = (
            f"would take {self.to_go} more on one core"
            if math.isfinite(self.to_go.seconds)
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


@dataclass
class Rounds:
    """What one round hands to the next, for `sccperc.threshold` and `sccperc run` alike."""

    targets: Mapping[str, Mapping[str, float]]  # by lattice and quantity
    promises: dict[str, dict[str, float]] = field(default_factory=dict)  # likewise
    reviews: dict[str, Review] = field(default_factory=dict)

    def advance(
        self, stocks: Mapping[str, Stock], seconds: float, least_seconds: float = 0.0
    ) -> dict[str, list[Request]] | None:
        """Each lattice's requests in the next round, which takes at most `seconds`. None if there is none."""
        # The lattices that needed least last time go first, and leave the rest of their share to the others.
        waiting = sorted(stocks, key=lambda name: self.to_go(name).seconds)
        for place, name in enumerate(waiting):
            share, promises = max(0.0, seconds) / (len(waiting) - place), self.promises.get(name, {})
            found = review(
                stocks[name], self.targets[name], promises, share if share > least_seconds else 0.0
            )
            self.reviews[name], seconds = found, seconds - stocks[name].seconds(found.requests)
        if all(self.reviews[name].requests == list(stock.requests) for name, stock in stocks.items()):
            return None
        self.promises = {
            name: {one.quantity: one.promise for one in each.outlooks} for name, each in self.reviews.items()
        }
        return {name: each.requests for name, each in self.reviews.items()}

    def to_go(self, *names: str) -> Forecast:
        """The time of one core that these lattices still need, as far as that is known."""
        outlooks = (one for name in names if name in self.reviews for one in self.reviews[name].outlooks)
        return sum((each.to_go for each in outlooks if math.isfinite(each.to_go.seconds)), NO_TIME)


def review(
    stock: Stock, targets: Mapping[str, float], promises: Mapping[str, float], most_seconds: float
) -> Review:
    """Analyse a round, and plan the next within `most_seconds`. `promises` are those of the last review.

    A target is reached when the error is under it, and was promised to be before these samples were seen.
    Stopping on the measured error alone would pick the rounds in which it is small by chance.
    """
    start = time.thread_time()
    result = analyse_lattice(stock.lattice, stock.series, stock.fits, stock.seed)
    outlooks, open_targets = [], {}
    for quantity, target in targets.items():
        best, promise = result.estimate(quantity), promises.get(quantity, math.inf)
        if best and (best.total_error <= target / 2 or max(best.total_error, promise) <= target):
            outlooks.append(Outlook(quantity, target, best, True, NO_TIME, promise))
        else:
            open_targets[quantity] = target
    if result.transition == "none":
        hopeless = [Outlook(*each, None, False, UNKNOWN) for each in open_targets.items()]
        return Review(result, outlooks + hopeless, list(stock.requests))
    if not open_targets:
        return Review(
            result, outlooks, near_threshold(stock, result, stock.requests, EXPERIMENTS, most_seconds)
        )

    approaches, wanted = Approaches(stock, result), list(stock.requests)
    chosen = {quantity: approaches.cheapest(quantity, target) for quantity, target in open_targets.items()}
    seconds, review_seconds = most_seconds / len(open_targets), time.thread_time() - start
    for quantity, approach in chosen.items():
        best = result.estimate(quantity)
        bought, promise = (
            approach.next_round(seconds) if approach else (_feel_the_way(stock, best, seconds), math.inf)
        )
        # A round for another method leaves the best one's error as it is.
        promise = (
            min(promise, max(best.total_error, promises.get(quantity, math.inf)))
            if best and approach
            else promise
        )
        to_go = approach.forecast(review_seconds / len(chosen)) if approach else UNKNOWN
        outlooks.append(Outlook(quantity, targets[quantity], best, False, to_go, promise))
        wanted = merged(wanted, bought, stock.requests)
    # What serves no target is moved only at the end, when p_c has stopped moving.
    serving = set().union(*map(experiments_behind, ["p_c", *chosen]))
    is_last = wanted == list(stock.requests)
    placed = near_threshold(stock, result, wanted, EXPERIMENTS if is_last else serving, most_seconds)
    held = {each.address for each in stock.requests}
    if any(old != new and old.address in held for old, new in zip(wanted, placed, strict=True)):
        again = Forecast.exactly(max(0.0, stock.seconds(placed) - stock.seconds(wanted)) / len(chosen))
        outlooks = [
            each if each.reached else replace(each, to_go=each.to_go + again, promise=math.inf)
            for each in outlooks
        ]
    return Review(result, outlooks, placed)


def _feel_the_way(stock: Stock, estimate: Estimate | None, most_seconds: float) -> list[Request]:
    """With no statistical error to go by, more of everything: larger sizes if there is an estimate at all."""
    groups = by_experiment(stock.requests).values()
    requests = [each for group in groups for each in (estimate and enlarged(group)) or group]
    requests = [with_blocks(each, 2 * each.n_blocks) for each in requests]
    limit = most_seconds if estimate else min(most_seconds, _PATIENCE_SECONDS)
    return requests if stock.seconds(requests) <= limit else list(stock.requests)
