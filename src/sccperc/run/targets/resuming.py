"""A run to a target: the counts of each round, kept on disk so that a killed run carries on."""

import hashlib
import json
import math
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from sccperc.config.values import format_budget
from sccperc.errors import UserError
from sccperc.estimators import experiments_behind
from sccperc.run.budget import Work, fit_budget, overhead, with_counts
from sccperc.run.launch import record_start
from sccperc.run.plan import Plan, make_plan, settings_of
from sccperc.run.progress import Survey
from sccperc.run.receipts import find_receipts, pilot_receipt, write_receipt
from sccperc.run.selection import select_for_analysis
from sccperc.run.settings import validate
from sccperc.run.speed import NO_TIME, Forecast
from sccperc.run.targets.allocation import Stock
from sccperc.run.targets.rounds import Rounds, review
from sccperc.run.trials import keep_speed, stored_speed
from sccperc.store.files import read_record, write_record
from sccperc.store.filling import fill_piece, run_pilot
from sccperc.store.parts import HeldPart
from sccperc.store.pools import Worker, on_a_thread, on_processes
from sccperc.store.requests import SHARD_SECONDS, Piece

_FIRST_SECONDS = 8.0  # of sampling for each lattice in the first round
_ROUND_SECONDS = 5.0  # that starting Snakemake and its jobs takes


@dataclass
class TargetRun:
    rounds: Rounds
    budget: float
    record: Path
    origin: str  # a digest of the config that the rounds started from
    tree: dict[str, Any]  # the config of the present round
    number: int = 1
    other_seconds: float = 0.0  # spent on anything but the samples in hand
    seconds_left: float = math.inf  # of the budget, when the last round was reviewed
    stocks: dict[str, Stock] = field(default_factory=dict)  # at that review

    @classmethod
    def start(cls, typed: Mapping[str, Any], targets: Mapping[str, float], cores: int) -> "TargetRun":
        """Where the last run of this config stopped, whatever its targets; or else a little of it all."""
        plan = make_plan(validate(typed))
        _check_targets(plan, targets)
        own = {
            name: {key: error for key, error in targets.items() if _can_measure(plan, name, key)}
            for name in plan.lattices
        }
        budget, speed = plan.config.budget or math.inf, stored_speed(plan.results)
        settings = settings_of(plan) | {"budget": None}
        origin = hashlib.sha256(json.dumps(settings).encode()).hexdigest()
        record = plan.work / "rounds" / "state.json"
        if (saved := read_record(record)).get("origin") == origin:
            saved["tree"]["results"] = plan.config.results
            return cls(Rounds(own, saved.pop("promises")), budget, record, **saved)
        if plan.config.budget:
            fitted = fit_budget(typed, measure=True, cores=cores)  # refuses one that is too small
            speed = fitted.speed
            keep_speed(speed, plan.results)
        work = Work.of(plan, speed)
        seconds = min(_FIRST_SECONDS * len(plan.lattices), (budget - overhead(plan, speed)) / 2)
        tree = with_counts(typed, plan, (work if work.seconds < seconds else work.within(seconds)).counts)
        return cls(
            Rounds(own), budget, record, origin, tree | {"budget": None}, other_seconds=overhead(plan, speed)
        )

    @property
    def plan(self) -> Plan:
        return make_plan(validate(self.tree))

    def advance(self, *, by_snakemake: bool) -> bool:
        """Review the round that has been sampled. Returns whether there is another."""
        plan, start = self.plan, time.thread_time()
        self.other_seconds += _ROUND_SECONDS * by_snakemake
        speed = stored_speed(plan.results)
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
        if not (bought := self.rounds.advance(stocks, left, _ROUND_SECONDS)):
            return False

        self.tree = with_counts(self.tree, plan, bought)
        kept = {request.address for requests in bought.values() for request in requests}
        abandoned = sum(
            stock.spent([each for each in stock.requests if each.address not in kept])
            for stock in stocks.values()
        )
        self.other_seconds += abandoned + time.thread_time() - start
        self.number += 1
        write_record(
            self.record,
            {key: getattr(self, key) for key in ("origin", "tree", "number", "other_seconds")}
            | {"promises": self.rounds.promises},
        )
        return True

    def verdict(self) -> list[str]:
        """Why the run stopped, and what going on would cost."""
        missed = [
            (name, one)
            for name, each in self.rounds.reviews.items()
            for one in each.outlooks
            if not one.reached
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
        found = self.rounds.to_go(*self.rounds.reviews)
        return found.within(0, self.seconds_left) if found.seconds else None

    def _halving(self) -> list[str]:
        """Priced as a run to that target would price it."""
        cost = NO_TIME
        for name, found in self.rounds.reviews.items():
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


_MOST_BYTES = 10**9  # of a job; Snakemake schedules larger ones
_PROCESS_SECONDS = 10.0  # of work that repays starting a process


def is_short(survey: Survey) -> bool:
    jobs = survey.plan.jobs.values()
    return survey.totals()[1] < SHARD_SECONDS and all(job.memory_bytes < _MOST_BYTES for job in jobs)


def sample_here(survey: Survey, tree: Mapping[str, Any], cores: int, tick: Callable[[], None]) -> None:
    """Does what the target `shards` would, with the same receipts."""
    from sccperc.run.warm_up import warm_up

    plan, busy = survey.plan, min(cores, math.ceil(survey.totals()[1] / _PROCESS_SECONDS))
    worker = partial(_ticking, partial(on_processes, busy) if busy > 1 else on_a_thread, tick)
    record_start(plan, tree, cores)
    tick()
    warm_up()  # or compiling would pass for slow sampling
    for group, pilots in plan.pilots_by_group.items():
        if not (receipt := pilot_receipt(plan, group)).exists():
            write_record(receipt, {each.address: run_pilot(plan.store, each, worker) for each in pilots})
    for name, receipt in find_receipts(plan)[0].items():
        if not receipt.exists():
            pieces = plan.jobs[name].pieces
            write_receipt(
                receipt, plan.store, [one for each in pieces for one in fill_piece(plan.store, each, worker)]
            )


def _ticking(
    worker: Worker, tick: Callable[[], None], pieces: Sequence[Piece]
) -> Generator[HeldPart, None, None]:
    with closing(worker(pieces)) as parts:
        for part in parts:
            tick()
            yield part
