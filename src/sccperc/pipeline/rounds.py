"""A run to a target: the counts of each round, kept on disk so that a killed run carries on."""

import hashlib
import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sccperc.config.values import format_budget
from sccperc.errors import UserError
from sccperc.estimators import experiments_behind
from sccperc.pipeline.budget import Work, fit_budget, overhead
from sccperc.pipeline.counts import with_counts
from sccperc.pipeline.plan import Plan, make_plan
from sccperc.pipeline.products import settings_of
from sccperc.pipeline.selection import select_for_analysis
from sccperc.pipeline.speed import Speed
from sccperc.planning.allocation import Stock
from sccperc.planning.rounds import Review, review
from sccperc.planning.settings import validate
from sccperc.planning.speed import NO_TIME, Forecast
from sccperc.store.files import read_record, write_record

_FIRST_SECONDS = 8.0  # of sampling for each lattice in the first round
_ROUND_SECONDS = 5.0  # that starting Snakemake and its jobs takes


@dataclass
class Rounds:
    targets: Mapping[str, float]
    budget: float
    record: Path
    origin: str  # a digest of the config that the rounds started from
    tree: dict[str, Any]  # the config of the present round
    number: int = 1
    promises: dict[str, dict[str, float]] = field(default_factory=dict)  # by lattice and quantity
    other_seconds: float = 0.0  # spent on anything but the samples in hand
    reviews: dict[str, Review] = field(default_factory=dict)
    seconds_left: float = math.inf  # of the budget, when the last round was reviewed
    stocks: dict[str, Stock] = field(default_factory=dict)  # at that review

    @classmethod
    def start(cls, typed: Mapping[str, Any], targets: Mapping[str, float], cores: int) -> "Rounds":
        """Where the last run of this config stopped, whatever its targets; or else a little of it all."""
        plan = make_plan(validate(typed))
        _check_targets(plan, targets)
        budget, speed = plan.config.budget or math.inf, Speed.stored(plan.results)
        settings = settings_of(plan) | {"budget": None}
        origin = hashlib.sha256(json.dumps(settings).encode()).hexdigest()
        record = plan.scratch / "rounds" / "state.json"
        if (saved := read_record(record)).get("origin") == origin:
            saved["tree"]["results"] = plan.config.results
            return cls(targets, budget, record, **saved)
        if plan.config.budget:
            fitted = fit_budget(typed, measure=True, cores=cores)  # refuses one that is too small
            speed = fitted.speed
            speed.keep(plan.results)
        work = Work.of(plan, speed)
        seconds = min(_FIRST_SECONDS * len(plan.lattices), (budget - overhead(plan, speed)) / 2)
        tree = with_counts(typed, plan, (work if work.seconds < seconds else work.within(seconds)).counts)
        return cls(
            targets, budget, record, origin, tree | {"budget": None}, other_seconds=overhead(plan, speed)
        )

    @property
    def plan(self) -> Plan:
        return make_plan(validate(self.tree))

    def advance(self, *, by_snakemake: bool) -> bool:
        """Review the round that has been sampled. Returns whether there is another."""
        plan, start = self.plan, time.thread_time()
        self.other_seconds += _ROUND_SECONDS * by_snakemake
        speed = Speed.stored(plan.results)
        self.stocks = stocks = {
            name: Stock(
                each.lattice,
                each.requests,
                select_for_analysis(plan, name).series,
                plan.config.fits,
                plan.config.seed,
                speed,
            )
            for name, each in plan.lattices.items()
        }
        left = (
            self.budget
            - self.other_seconds
            - _ROUND_SECONDS
            - sum(stock.spent(stock.requests) for stock in stocks.values())
        )
        self.seconds_left = left
        # The lattices that needed least last time go first, and leave the rest of their share to the others.
        waiting = sorted(stocks, key=lambda name: self._to_go(name).seconds)
        for place, name in enumerate(waiting):
            stock, share = stocks[name], max(0.0, left) / (len(waiting) - place)
            targets = {key: error for key, error in self.targets.items() if _can_measure(plan, name, key)}
            self.reviews[name] = review(
                stock, targets, self.promises.get(name, {}), share if share > _ROUND_SECONDS else 0.0
            )
            left -= stock.seconds(self.reviews[name].requests)
        if all(self.reviews[name].requests == list(stock.requests) for name, stock in stocks.items()):
            return False

        self.tree = with_counts(self.tree, plan, {name: each.requests for name, each in self.reviews.items()})
        self.promises = {
            name: {one.quantity: one.promise for one in each.outlooks} for name, each in self.reviews.items()
        }
        kept = {request.address for each in self.reviews.values() for request in each.requests}
        abandoned = sum(
            stock.spent([each for each in stock.requests if each.address not in kept])
            for stock in stocks.values()
        )
        self.other_seconds += abandoned + time.thread_time() - start
        self.number += 1
        write_record(
            self.record,
            {key: getattr(self, key) for key in ("origin", "tree", "number", "promises", "other_seconds")},
        )
        return True

    def verdict(self) -> list[str]:
        """Why the run stopped, and what going on would cost."""
        missed = [
            (name, one) for name, each in self.reviews.items() for one in each.outlooks if not one.reached
        ]
        if not missed:
            return [f"Stopped at the target, in round {self.number}.", *self._halving()]
        could_go_on = any(one.estimate for _, one in missed) and math.isfinite(self.budget)
        why = (
            f"at the budget of {format_budget(self.budget)}" if could_go_on else "as more samples cannot help"
        )
        return [f"Stopped {why}, short of the target.", *(f"{name}: {one.shortfall}" for name, one in missed)]

    @property
    def to_end(self) -> Forecast | None:
        """The work of this round and of those to come. It is unknown until a round has been reviewed."""
        found = sum(map(self._to_go, self.reviews), NO_TIME)
        return found.within(0, self.seconds_left) if found.seconds else None

    def _to_go(self, name: str) -> Forecast:
        outlooks = self.reviews[name].outlooks if name in self.reviews else []
        return sum((each.to_go for each in outlooks if math.isfinite(each.to_go.seconds)), NO_TIME)

    def _halving(self) -> list[str]:
        """Priced as a run to that target would price it."""
        cost = NO_TIME
        for name, found in self.reviews.items():
            errors = {one.quantity: one.estimate.total_error for one in found.outlooks if one.estimate}
            if halves := {quantity: error / 2 for quantity, error in errors.items() if error}:
                cost = sum((one.to_go for one in review(self.stocks[name], halves, {}, 0).outlooks), cost)
        return [f"Half the error would take {cost} more on one core."] * (0 < cost.seconds < math.inf)


def _can_measure(plan: Plan, lattice: str, quantity: str) -> bool:
    return bool(experiments_behind(quantity) & set(plan.lattices[lattice].experiments))


def _check_targets(plan: Plan, targets: Mapping[str, float]) -> None:
    if not plan.config.simulate:
        raise UserError("--target needs samples, but the config has simulate: false. Take one of them out.")
    for quantity in targets:
        if not any(_can_measure(plan, name, quantity) for name in plan.lattices):
            raise UserError(
                f"--target {quantity} needs one of the experiments "
                f"{', '.join(sorted(experiments_behind(quantity)))}, and no lattice of this run has it. "
                "Add it to the scale and to the lattice's experiments."
            )
