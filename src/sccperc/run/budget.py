"""Changes a run's sizes and numbers of samples, so that the run takes a given budget of core-hours.

A run's *plan* lists *requests*. Each asks for a *count* of samples from one *experiment* (a kind of
simulation) on one lattice at one size L. Samples are made in *blocks* of a fixed length. The counts start
from the config's *scale*, a named set of sizes and counts such as "quick". A request may need a *pilot*: a
short simulation that finds the p at which to sample.

Each *kind of work*, which is one experiment on one sort of lattice, has a built-in estimate of its time. A
short *trial* corrects that for this machine, and a `Speed` holds the corrections. All the counts are then
multiplied by one factor. A request cannot have fewer than 32 blocks, and the time of those is its *floor*.
While the floors take over half the budget, the most costly experiment gives up its largest size.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace
from statistics import fmean
from typing import Any

from sccperc.config.values import format_budget
from sccperc.errors import UserError
from sccperc.methods.other.observables import Observables
from sccperc.methods.pilot import find_sample_point
from sccperc.run.pilots import pilot_size_for
from sccperc.run.plan import Plan, make_plan
from sccperc.run.settings import validate
from sccperc.run.speed import TRIAL_SECONDS, Speed, available_cores, kind_of, processor, stored_speed
from sccperc.sampling.experiment import Extent
from sccperc.store.request import FEWEST_BLOCKS, Request, by_experiment
from sccperc.version import __version__

Counts = Mapping[str, Sequence[Request]]  # by the name of a lattice

# What a run takes besides sampling, on the machine of the built-in costs: starting, analysing and drawing.
_RUN_SECONDS = 8.0
_LATTICE_SECONDS = 7.0
_FLOOR_SHARE = 0.5  # of the budget: the most that the floors may take
_TIMING_MARGIN = 1.3  # on the least budget that we suggest: the next run's trials may come out slower
_ROUGH_PILOT_SIZE = 8
_MOST_THREADS = 32  # in a trial; they take turns at the interpreter, so more would only lengthen the wait


def fit_to_budget(plan: Plan, speed: Speed | None = None) -> Plan:
    """Return the plan that spends the config's budget, or the same plan if there is no budget.

    The new plan's config lists each lattice's sizes and counts in place of the budget. `speed` is by default
    the one that an earlier run stored in the results folder.
    """
    budget = plan.config.budget
    if budget is None:
        return plan
    speed = speed or stored_speed(plan.results)
    counts = counts_within(plan, speed, budget - overhead(plan, speed))
    least = overhead(plan, speed) + _seconds(_scaled(counts, 0), speed)
    if least > budget:
        systems = "lattices and networks" if plan.networks else "lattices"
        raise UserError(
            f"budget: {format_budget(budget)} is too small for the scale {plan.scale}. The least that "
            f"would do is {format_budget(_TIMING_MARGIN * least, round_up=True)}. Raise it, or name fewer "
            f"{systems} in 'only'."
        )
    tree = plan.config.model_dump(mode="json", exclude={"budget"}, exclude_unset=True)
    return make_plan(validate(with_counts(tree, plan, counts)))


def budget_notes(plan: Plan, fitted: Plan) -> list[str]:
    """Return the sentences that tell the user what `fit_to_budget` did to a plan."""
    if plan.config.budget is None:
        return []
    budget = format_budget(plan.config.budget)
    notes = [f"The counts are fitted to a budget of {budget} of one core, which includes the analysis."]
    for name, lattice in fitted.lattices.items():
        before = by_experiment(plan.lattices[name].requests)
        stops = [
            f"{group[-1].task.size} ({experiment})"
            for experiment, group in by_experiment(lattice.requests).items()
            if group[-1].task.size != before[experiment][-1].task.size
        ]
        if stops:
            notes.append(f"To fit, {name} stops at L = {', '.join(stops)}.")
    return notes


def overhead(plan: Plan, speed: Speed) -> float:
    """Return the seconds of a run that fitting to a budget cannot change.

    They are those of the analysis and the figures, and of sampling any networks (graphs with no size L).
    """
    analysis = _RUN_SECONDS + _LATTICE_SECONDS * len(plan.systems)
    return speed.typical * analysis + _network_seconds(plan, speed)


def sampling_seconds(plan: Plan, speed: Speed) -> float:
    """Return the time that all of a plan's samples take, with its pilots and its networks."""
    return _seconds(_counts_of(plan), speed) + _network_seconds(plan, speed)


def _network_seconds(plan: Plan, speed: Speed) -> float:
    return speed.typical * sum(network.requests[0].seconds for network in plan.networks.values())


def _counts_of(plan: Plan) -> dict[str, list[Request]]:
    return {name: list(lattice.requests) for name, lattice in plan.lattices.items()}


def _seconds(counts: Counts, speed: Speed) -> float:
    """Return the CPU time of these requests and their pilots.

    Two lattices with the same definition share their samples, so those are counted once.
    """
    requests = {request.address: request for listed in counts.values() for request in listed}
    pilots = {request.pilot.address: request.pilot for request in requests.values() if request.pilot}
    pilot_seconds = sum(pilot.seconds for pilot in pilots.values())
    return sum(map(speed.seconds, requests.values())) + speed.typical * pilot_seconds


def _scaled(counts: Counts, factor: float) -> Counts:
    """Return the requests with their counts multiplied by a factor. Zero leaves each at its floor."""
    return {
        name: [with_blocks(request, factor * request.samples / request.block_length) for request in requests]
        for name, requests in counts.items()
    }


def counts_within(plan: Plan, speed: Speed, seconds: float, *, may_grow: bool = True) -> Counts:
    """Return a plan's requests by lattice, with their sizes and counts changed so that they take `seconds`.

    If they cannot be made that cheap, they are as cheap as they can be. Without `may_grow`, requests that
    already take less time are returned unchanged.
    """
    counts = _counts_of(plan)
    if not may_grow and _seconds(counts, speed) < seconds:
        return counts
    smallest: set[tuple[str, str]] = set()  # the lattices and experiments that can give up no more sizes
    while _seconds(_scaled(counts, 0), speed) > _FLOOR_SHARE * seconds:
        groups = {
            (name, experiment): group
            for name, requests in counts.items()
            for experiment, group in by_experiment(requests).items()
            if (name, experiment) not in smallest
        }
        if not groups:
            break
        floors = {key: _floor(group, speed) for key, group in groups.items()}
        dearest = max(floors.values())
        for (name, experiment), group in groups.items():
            # Lattices of equal cost, as in a scan, step down together.
            if floors[name, experiment] < 0.99 * dearest:
                continue
            if smaller := reduced(group):
                others = [request for request in counts[name] if request.experiment.name != experiment]
                counts[name] = _with_smaller_pilot(others + smaller)
            else:
                smallest.add((name, experiment))
    return _scaled(counts, largest_factor(lambda factor: _seconds(_scaled(counts, factor), speed), seconds))


def _floor(group: Sequence[Request], speed: Speed) -> float:
    """Return the sum of the floors of one experiment's requests, which are in order of size.

    The pilot's time is added if the largest of these sizes is what makes the pilot as large as it is.
    """
    seconds = sum(speed.seconds(with_blocks(request, 0)) for request in group)
    largest = group[-1]
    if largest.pilot and largest.experiment.narrows_with_size and largest.task.size >= largest.pilot.size:
        seconds += speed.typical * largest.pilot.seconds
    return seconds


def _with_smaller_pilot(requests: list[Request]) -> list[Request]:
    """Return one lattice's requests, with their pilot's L cut to what the sizes that are left need."""
    piloted = [request for request in requests if request.pilot]
    if not piloted:
        return requests
    size = pilot_size_for(piloted[0].task.model, piloted)
    return [
        replace(request, pilot=replace(request.pilot, size=min(size, request.pilot.size)))
        if request.pilot
        else request
        for request in requests
    ]


def largest_factor(cost: Callable[[float], float], most: float) -> float:
    """Return the largest factor for which `cost(factor)` is at most `most`.

    The cost must never fall as the factor grows. It rises in steps, so the factor is found by bisection.
    """
    low = -30.0  # ln of the factor
    high = 90.0
    for _ in range(40):
        middle = (low + high) / 2
        if cost(math.exp(middle)) <= most:
            low = middle
        else:
            high = middle
    return math.exp(low)


def with_blocks(request: Request, blocks: float) -> Request:
    """Return the request with this many blocks, or with the nearest number that is allowed."""
    most = request.experiment.most_samples(request.task) // request.block_length
    return replace(request, samples=max(FEWEST_BLOCKS, min(round(blocks), most)) * request.block_length)


def enlarged(requests: Sequence[Request]) -> list[Request] | None:
    """Return one experiment's requests with its next larger size, or None if that cannot be run.

    The requests are in order of size. The new one gets as many samples as take the time of the last of them.
    """
    last = requests[-1]
    extent = last.experiment.larger([request.task.size for request in requests], last.task.settings)
    found = _at_sizes(requests, extent)
    if found is None:
        return None
    return [
        request if request in requests else with_blocks(request, last.seconds / request.block_seconds)
        for request in found
    ]


def reduced(requests: Sequence[Request]) -> list[Request] | None:
    """Return one experiment's requests without its largest size, or None if it can give up no more."""
    task = requests[0].task
    extent = task.experiment.smaller([request.task.size for request in requests], task.settings)
    while extent:
        sizes, settings = extent
        if settings != task.settings or sizes[-1] >= task.experiment.least_size(task.model, settings):
            return _at_sizes(requests, extent)
        # These settings allow no smaller torus, so step down again until the settings shrink too.
        extent = task.experiment.smaller(sizes, settings)
    return None


def _at_sizes(requests: Sequence[Request], extent: Extent) -> list[Request] | None:
    """Return one experiment's requests at other sizes, or None if the lattice cannot be sampled at one.

    `extent` holds the new sizes and the experiment's new settings, such as a cutoff. Each size takes the
    count of the given request whose size is nearest.
    """
    sizes, settings = extent
    least = requests[0].experiment.least_size(requests[0].task.model, settings)
    found = []
    for size in sorted({max(size, least) for size in sizes}):
        nearest = min(requests, key=lambda request: abs(request.task.size - size))
        task = replace(nearest.task, size=size, settings=settings)
        try:
            task.check()
        except UserError:
            return None
        found.append(replace(nearest, task=task))
    return found


def with_counts(tree: Mapping[str, Any], plan: Plan, counts: Counts) -> dict[str, Any]:
    """Return a copy of the config `tree`, changed so that planning it gives just the requests in `counts`.

    Each lattice gets sizes and counts of its own, which override those of the plan's scale.
    """
    entries = deepcopy(tree.get("lattices", {}))
    for name, requests in counts.items():
        entry, _, point = name.partition("@")  # a point of a scan has its settings under `at`
        own = entries[entry].setdefault("at", {}).setdefault(point, {}) if point else entries[entry]
        scales = {key.lower(): scale for key, scale in own.get("scales", {}).items()}
        old = scales.pop(plan.scale.lower(), {})
        new = _as_scale(requests, plan.lattices[name].lattice.sample_point)
        if "also" in old:
            new["also"] = old["also"]
        own["scales"] = scales | {plan.scale: new}
    return {**tree, "lattices": entries}


def _as_scale(requests: Sequence[Request], usual_p: float | None) -> dict[str, Any]:
    """Return one lattice's requests as a scale is written in a config: sizes and counts by experiment.

    A request's p is written too, unless a pilot finds it or it is `usual_p`, the lattice's default.
    """
    scale: dict[str, Any] = {}
    for experiment, group in by_experiment(requests).items():
        samples = {str(request.task.size): request.samples for request in group}
        sampling = {"sizes": list(map(int, samples)), "samples": samples, **group[-1].task.settings}
        tasks = [request.task for request in group if not request.pilot]
        if chosen_p := {str(task.size): task.p for task in tasks if task.p not in (None, usual_p)}:
            sampling["chosen_p"] = chosen_p
        if isinstance(group[0].experiment, Observables):
            scale.setdefault("observables", {})[group[0].experiment.label] = sampling
        else:
            scale[experiment] = sampling
    if pilots := [request.pilot for request in requests if request.pilot]:
        scale["pilot_size"] = pilots[0].size
    return scale


def measure_speed(plan: Plan, cores: int = 1) -> Speed:
    """Time the plan's kinds of work on this machine, and return the speed with which to fit its budget.

    Without a budget nothing is timed, and the speed stored in the results folder is returned. Nor is a kind
    of work timed again if this version of sccperc has timed it on this processor before. A trial runs on all
    the `cores` at once, since cores slow each other through the hardware that they share.
    """
    stored = stored_speed(plan.results)
    if plan.config.budget is None or not plan.config.simulate:
        return stored
    machine = f"{processor()}, {available_cores()} cores, sccperc {__version__}"
    slowness = dict(stored.slowness) if stored.machine == machine else {}
    by_kind: dict[str, list[Request]] = {}
    for lattice in plan.lattices.values():
        for request in lattice.requests:
            by_kind.setdefault(kind_of(request), []).append(request)
    for kind, requests in by_kind.items():
        if kind not in slowness:
            slowness[kind] = _trial(requests, min(cores, available_cores(), _MOST_THREADS))
    return Speed(slowness, machine=machine)


def _trial(requests: list[Request], cores: int) -> float:
    """Time one kind of work, and return the ratio of the measured time to the built-in estimate.

    It is timed at the largest size whose blocks are still quick to make, since large sizes take most of a
    run.
    """
    short = [request for request in requests if request.block_seconds < TRIAL_SECONDS]
    request = min(short or requests, key=lambda request: abs(request.block_seconds - TRIAL_SECONDS))
    while request.block_seconds > 2 * TRIAL_SECONDS and (smaller := reduced([request])):
        request = smaller[-1]
    task = request.task
    if task.experiment.needs_p and task.p is None:
        task = replace(task, p=find_sample_point(task.model, task.seed, _ROUGH_PILOT_SIZE))
    streams = [task.sample(range(10**9)) for _ in range(cores)]
    next(streams[0])  # loads the kernels
    with ThreadPoolExecutor(cores) as threads:
        list(threads.map(next, streams[1:]))  # sets up the work arrays
        return round(fmean(threads.map(_time_a_block, streams)) / request.block_seconds, 3)


def _time_a_block(blocks: Iterator[object]) -> float:
    """Make a few blocks by advancing this iterator, and return the mean CPU time of one."""
    start = time.thread_time()
    count = 0
    while count == 0 or time.thread_time() - start < TRIAL_SECONDS:
        next(blocks)
        count += 1
    return (time.thread_time() - start) / count
