"""Drives `sccperc run --target`, which samples in *rounds* until estimates have the errors asked for.

A *target* is the total error that is wanted for one quantity, such as p_c. Each round is an ordinary config,
in which each lattice's sizes and numbers of samples are written out. Snakemake samples it, and it is then
analysed to choose the next round's. The state is kept on disk, so that a killed run carries on.

A round's *plan* lists its *requests*, each for a number of samples from one *experiment* (a kind of
simulation) at one size. The *budget* is the most CPU time that the whole run may take.
"""

import hashlib
import json
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sccperc.analysis import LatticeResult, experiments_behind
from sccperc.config.values import format_budget
from sccperc.errors import UserError
from sccperc.run.budget import counts_within, fit_to_budget, measure_speed, overhead, with_counts
from sccperc.run.plan import Plan, make_plan, settings_of
from sccperc.run.rounds import Sampled, Standing, next_round
from sccperc.run.selection import current_sums
from sccperc.run.settings import validate
from sccperc.run.speed import NO_TIME, Forecast, keep_speed, stored_speed
from sccperc.store.files import read_record, write_record
from sccperc.store.request import Request

_FIRST_SECONDS = 8.0  # of sampling for each lattice in the first round
_ROUND_SECONDS = 5.0  # that starting Snakemake and its jobs takes

Errors = dict[str, dict[str, float]]  # by lattice and quantity


@dataclass
class TargetRun:
    """The state of a run that aims at target errors.

    To use it, sample its `plan` and then call `advance`. Repeat both until `advance` returns False.
    """

    targets: Errors
    budget: float  # in seconds of one core; it may be infinite
    record: Path  # the file that keeps the next five fields
    origin: str  # a digest of the config that the rounds started from
    tree: dict[str, Any]  # the config of the present round
    number: int = 1  # of the present round
    other_seconds: float = 0.0  # spent on anything but the samples in hand
    promises: Errors = field(default_factory=dict)  # the errors that the present round is expected to leave
    # What was found after the last round, by lattice.
    sampled: dict[str, Sampled] = field(default_factory=dict)
    standings: dict[str, list[Standing]] = field(default_factory=dict)
    seconds_left: float = math.inf  # of the budget

    @classmethod
    def start(cls, typed: Mapping[str, Any], targets: Mapping[str, float], cores: int) -> "TargetRun":
        """Return the run of the config `typed`, resumed at the round where it last stopped, if it has run.

        It resumes even if its targets were different then. A new run's first round is a few seconds of every
        experiment.
        """
        plan = make_plan(validate(typed))
        by_lattice = _targets_by_lattice(plan, targets)
        budget = plan.config.budget or math.inf
        settings = settings_of(plan) | {"budget": None}
        origin = hashlib.sha256(json.dumps(settings).encode()).hexdigest()
        record = plan.work / "rounds" / "state.json"
        saved = read_record(record)
        if saved.get("origin") == origin:
            saved["tree"]["results"] = plan.config.results
            return cls(by_lattice, budget, record, **saved)

        speed = measure_speed(plan, cores)
        fit_to_budget(plan, speed)  # refuses a budget that is too small
        keep_speed(speed, plan.results)
        fixed = overhead(plan, speed)
        seconds = min(_FIRST_SECONDS * len(plan.lattices), (budget - fixed) / 2)
        counts = counts_within(plan, speed, seconds, may_grow=False)
        tree = with_counts(typed, plan, counts) | {"budget": None}
        return cls(by_lattice, budget, record, origin, tree, other_seconds=fixed)

    @property
    def plan(self) -> Plan:
        """The plan of the present round."""
        return make_plan(validate(self.tree))

    @property
    def results(self) -> list[LatticeResult]:
        """Each lattice's analysis after the last round."""
        return [sampled.result for sampled in self.sampled.values()]

    @property
    def to_end(self) -> Forecast | None:
        """A forecast of the CPU time of the present round and all later ones, or None if it is not known."""
        forecast = sum(map(self._to_go, self.standings), NO_TIME)
        return forecast.within(0, self.seconds_left) if forecast.seconds else None

    def advance(self) -> bool:
        """Analyse the round that has been sampled, and move on to the next. Return False if there is none."""
        start = time.thread_time()
        plan = self.plan
        speed = stored_speed(plan.results)
        for name, planned in plan.lattices.items():
            series = current_sums(plan, name)
            self.sampled[name] = Sampled(
                planned.lattice, planned.requests, series, plan.config.fits, plan.config.seed, speed
            )
        self.other_seconds += _ROUND_SECONDS
        in_hand = sum(sampled.seconds(sampled.requests) for sampled in self.sampled.values())
        self.seconds_left = self.budget - in_hand - self.other_seconds - _ROUND_SECONDS
        counts = self._next_counts()
        if all(counts[name] == list(sampled.requests) for name, sampled in self.sampled.items()):
            return False

        for name, sampled in self.sampled.items():
            kept = {request.address for request in counts[name]}
            abandoned = [request for request in sampled.requests if request.address not in kept]
            self.other_seconds += sampled.seconds(abandoned)
            self.promises[name] = {standing.quantity: standing.expected for standing in self.standings[name]}
        self.other_seconds += time.thread_time() - start
        self.tree = with_counts(self.tree, plan, counts)
        self.number += 1
        kept_fields = ("origin", "tree", "number", "other_seconds", "promises")
        write_record(self.record, {name: getattr(self, name) for name in kept_fields})
        return True

    def _next_counts(self) -> dict[str, list[Request]]:
        """Return each lattice's requests in the next round, and note in `standings` how near its targets are.

        The lattices share what is left of the budget. Those that were last forecast to need least time go
        first, and leave the rest of their share to the others.
        """
        counts: dict[str, list[Request]] = {}
        seconds = self.seconds_left
        round_seconds = _ROUND_SECONDS / len(self.sampled)
        for name in sorted(self.sampled, key=lambda name: self._to_go(name).seconds):
            sampled = self.sampled[name]
            share = seconds / (len(self.sampled) - len(counts))
            if share <= _ROUND_SECONDS:
                share = 0.0  # it would not repay starting a round
            counts[name], self.standings[name] = next_round(
                sampled, self.targets[name], self.promises.get(name, {}), share, round_seconds
            )
            seconds -= sampled.seconds_to_reach(counts[name])
        return counts

    def _to_go(self, lattice: str) -> Forecast:
        """Return the CPU time that a lattice still needs, leaving out targets whose cost is not known."""
        forecasts = [standing.to_go for standing in self.standings.get(lattice, [])]
        return sum((forecast for forecast in forecasts if math.isfinite(forecast.seconds)), NO_TIME)

    def verdict(self) -> list[str]:
        """Return the lines that say why the run stopped, and what going on would cost."""
        missed = [
            (name, standing)
            for name, standings in self.standings.items()
            for standing in standings
            if not standing.reached
        ]
        if missed:
            why = "as more samples cannot help"
            if math.isfinite(self.budget) and any(standing.estimate for _, standing in missed):
                why = f"at the budget of {format_budget(self.budget)}"
            shortfalls = [f"{name}: {standing.shortfall}" for name, standing in missed]
            return [f"Stopped {why}, short of the target.", *shortfalls]
        lines = [f"Stopped at the target, in round {self.number}."]
        cost = sum(map(self._to_halve, self.sampled), NO_TIME)
        if 0 < cost.seconds < math.inf:
            lines.append(f"Half the error would take {cost} more on one core.")
        return lines

    def _to_halve(self, lattice: str) -> Forecast:
        """Return the CPU time that it would take to halve the errors of a lattice's targeted quantities."""
        estimates = [standing.estimate for standing in self.standings[lattice]]
        halves = {row.quantity: row.total_error / 2 for row in estimates if row and row.total_error}
        _, standings = next_round(self.sampled[lattice], halves, {}, 0.0)
        return sum((standing.to_go for standing in standings), NO_TIME)


def _targets_by_lattice(plan: Plan, targets: Mapping[str, float]) -> Errors:
    """Return, for each lattice, the targets whose quantities its experiments can measure.

    Raise UserError if no lattice can measure one of the quantities.
    """
    if not plan.config.simulate:
        raise UserError("--target needs samples, but the config has simulate: false. Take one of them out.")
    by_lattice: Errors = {name: {} for name in plan.lattices}
    for quantity, error in targets.items():
        experiments = experiments_behind(quantity)
        able = [name for name, lattice in plan.lattices.items() if experiments & set(lattice.experiments)]
        if not able:
            raise UserError(
                f"--target {quantity} needs one of the experiments {', '.join(sorted(experiments))}, and no "
                "lattice of this run has it. Add it to the scale and to the lattice's experiments."
            )
        for name in able:
            by_lattice[name][quantity] = error
    return by_lattice
