"""Fits a scale to a budget of core-hours: its counts are scaled, and its largest sizes go if they must."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sccperc.config.values import format_budget
from sccperc.errors import UserError
from sccperc.run.plan import Plan, make_plan
from sccperc.run.resizing import by_experiment, reduced, solve, with_blocks
from sccperc.run.settings import validate
from sccperc.run.speed import Speed
from sccperc.run.trials import stored_speed, with_trials
from sccperc.store.requests import Request, pilot_size_for

Counts = Mapping[str, Sequence[Request]]  # by the name of a lattice


def with_counts(tree: Mapping[str, Any], plan: Plan, counts: Counts) -> dict[str, Any]:
    """A lattice's own settings are taken as typed, so this config plans exactly these requests."""
    entries = dict(tree.get("lattices", {}))
    for name, requests in counts.items():
        lattice, (entry, _, label) = plan.lattices[name].lattice, name.partition("@")
        own = entries[entry].get("at", {}).get(label, {}) if label else entries[entry]
        scales = {key.lower(): scale for key, scale in own.get("scales", {}).items()}
        also = {key: names for key, names in scales.pop(plan.scale.lower(), {}).items() if key == "also"}
        own = {**own, "scales": {**scales, plan.scale: _scale(requests, lattice.sample_point) | also}}
        entries[entry] = (
            {**entries[entry], "at": {**entries[entry].get("at", {}), label: own}} if label else own
        )
    return {**tree, "lattices": entries}


def _scale(requests: Sequence[Request], usual_p: float | None) -> dict[str, Any]:
    scale: dict[str, Any] = {}
    for experiment, group in by_experiment(requests).items():
        samples = {str(each.task.size): each.samples for each in group}
        scale[experiment] = {"sizes": list(map(int, samples)), "samples": samples, **group[-1].task.settings}
        moved = [each.task for each in group if not each.pilot and each.task.p not in (None, usual_p)]
        if moved:
            scale[experiment]["chosen_p"] = {str(task.size): task.p for task in moved}
    if pilot := next((each.pilot for each in requests if each.pilot), None):
        scale["pilot_size"] = pilot.size
    return scale


# What a run takes besides sampling, on the machine of the built-in costs: starting, analysing and drawing.
_RUN_SECONDS, _LATTICE_SECONDS = 8.0, 7.0
# Sizes go until the fewest blocks that they allow take this much of the budget. The rest follows the scale.
_FLOOR_SHARE = 0.5
_TIMING_MARGIN = 1.3  # a refusal keeps no timing, and the next may come out slower


@dataclass(frozen=True)
class Budgeted:
    tree: Mapping[str, Any]  # with each lattice's sizes and counts written out, in place of any budget
    plan: Plan
    speed: Speed
    notes: tuple[str, ...] = ()


def fit_budget(tree: Mapping[str, Any], *, measure: bool = False, cores: int = 1) -> Budgeted:
    """The plan of a config. Without `measure`, work that has not been timed is taken at its built-in cost."""
    plan = make_plan(validate(tree))
    speed, budget = stored_speed(plan.results), plan.config.budget
    if budget is None:
        return Budgeted(tree, plan, speed)
    requests = [request for lattice in plan.lattices.values() for request in lattice.requests]
    speed = with_trials(speed, requests, cores) if measure and plan.config.simulate else speed
    work = Work.of(plan, speed).within(budget - overhead(plan, speed))
    if (least := overhead(plan, speed) + work.scaled(0).seconds) > budget:
        raise UserError(
            f"budget: {format_budget(budget)} is too small for the scale {plan.scale}. The least that "
            f"would do is {format_budget(_TIMING_MARGIN * least, round_up=True)}. Raise it, or name fewer "
            f"lattices{' and networks' * bool(plan.networks)} in 'only'."
        )
    tree = {key: value for key, value in with_counts(tree, plan, work.counts).items() if key != "budget"}
    fitted = make_plan(validate(tree))
    notes = [
        f"The counts are fitted to a budget of {format_budget(budget)} of one core, which includes the "
        "analysis."
    ]
    for name, lattice in fitted.lattices.items():
        before, after = (by_experiment(each.requests) for each in (plan.lattices[name], lattice))
        sizes = {
            key: group[-1].task.size
            for key, group in after.items()
            if group[-1].task.size != before[key][-1].task.size
        }
        if sizes:
            notes.append(
                f"To fit, {name} stops at L = {', '.join(f'{size} ({key})' for key, size in sizes.items())}."
            )
    return Budgeted(tree, fitted, speed, tuple(notes))


def overhead(plan: Plan, speed: Speed) -> float:
    """All that the budget cannot change. A network's samples are not the scale's, and stay as typed."""
    return speed.typical * (_RUN_SECONDS + _LATTICE_SECONDS * len(plan.systems)) + network_seconds(
        plan, speed
    )


def network_seconds(plan: Plan, speed: Speed) -> float:
    return speed.typical * sum(network.requests[0].seconds for network in plan.networks.values())


@dataclass(frozen=True)
class Work:
    counts: Counts
    speed: Speed

    @classmethod
    def of(cls, plan: Plan, speed: Speed) -> "Work":
        return cls({name: list(lattice.requests) for name, lattice in plan.lattices.items()}, speed)

    @property
    def seconds(self) -> float:
        """Two lattices that are one model share their samples."""
        requests = {each.address: each for listed in self.counts.values() for each in listed}
        pilots = {each.pilot.address: each.pilot for each in requests.values() if each.pilot}
        return sum(map(self.speed.seconds, requests.values())) + self.speed.typical * sum(
            each.seconds for each in pilots.values()
        )

    def scaled(self, factor: float) -> "Work":
        counts = {
            name: [with_blocks(each, factor * each.samples / each.block_length) for each in requests]
            for name, requests in self.counts.items()
        }
        return replace(self, counts=counts)

    def within(self, seconds: float) -> "Work":
        """As much as fits, or else the least that there can be."""
        work, stuck = self, set[tuple[str, str]]()
        while work.scaled(0).seconds > _FLOOR_SHARE * seconds:
            groups = {
                (name, experiment): group
                for name, requests in work.counts.items()
                for experiment, group in by_experiment(requests).items()
                if (name, experiment) not in stuck
            }
            if not groups:
                break
            # Lattices of equal cost, as in a scan, step down together.
            floors = {key: work._floor(group) for key, group in groups.items()}
            dearest = max(floors.values())
            for key in (key for key, floor in floors.items() if floor >= 0.99 * dearest):
                if smaller := reduced(groups[key]):
                    work = work._with(*key, smaller)
                else:
                    stuck.add(key)
        return work.scaled(solve(lambda factor: work.scaled(factor).seconds, seconds))

    def _floor(self, group: list[Request]) -> float:
        """The least that one experiment of one lattice costs, with the pilot that its largest size needs."""
        pilot = group[-1].pilot
        needs_it = pilot and group[-1].experiment.narrows_with_size and group[-1].task.size >= pilot.size
        return sum(self.speed.seconds(with_blocks(each, 0)) for each in group) + (
            self.speed.typical * pilot.seconds if pilot and needs_it else 0
        )

    def _with(self, name: str, experiment: str, group: list[Request]) -> "Work":
        requests = [each for each in self.counts[name] if each.experiment.name != experiment] + group
        if piloted := [each for each in requests if each.pilot]:
            size = pilot_size_for(piloted[0].task.model, piloted)
            requests = [
                replace(each, pilot=replace(each.pilot, size=min(size, each.pilot.size)))
                if each.pilot
                else each
                for each in requests
            ]
        return replace(self, counts={**self.counts, name: requests})
