"""Changes to the requests of a lattice: other counts, and larger or smaller sizes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from sccperc.errors import UserError
from sccperc.sampling.experiment import Extent
from sccperc.store.requests import FEWEST_BLOCKS, Request


def with_blocks(request: Request, blocks: float) -> Request:
    """As near to so many as a request can be."""
    most = request.experiment.most_samples(request.task) // request.block_length
    return replace(request, samples=max(FEWEST_BLOCKS, min(round(blocks), most)) * request.block_length)


def by_experiment(requests: Sequence[Request]) -> dict[str, list[Request]]:
    groups: dict[str, list[Request]] = {}
    for request in sorted(requests, key=lambda request: request.task.size):
        groups.setdefault(request.experiment.name, []).append(request)
    return groups


def enlarged(requests: Sequence[Request]) -> list[Request] | None:
    """One experiment's requests, reaching a step further. The new size costs what the largest does."""
    last = requests[-1]
    extent = last.experiment.larger([request.task.size for request in requests], last.task.settings)
    found = _at(requests, extent)
    return found and [
        each if each in requests else with_blocks(each, last.seconds / each.block_seconds) for each in found
    ]


def reduced(requests: Sequence[Request]) -> list[Request] | None:
    """One experiment's requests, reaching a step less far."""
    first = requests[0]
    extent = first.experiment.smaller([request.task.size for request in requests], first.task.settings)
    # A torus that is as small as its settings allow shrinks only with them.
    while (
        extent
        and extent[1] == first.task.settings
        and extent[0][-1] < first.experiment.least_size(first.task.model, extent[1])
    ):
        extent = first.experiment.smaller(*extent)
    return extent and _at(requests, extent)


def _at(requests: Sequence[Request], extent: Extent) -> list[Request] | None:
    """Each size takes the count of the nearest that there is. None if one does not suit the lattice."""
    sizes, settings = extent
    least = requests[0].experiment.least_size(requests[0].task.model, settings)
    sizes = sorted({max(size, least) for size in sizes})
    found = []
    for size in sizes:
        nearest = min(requests, key=lambda request: abs(request.task.size - size))
        found.append(replace(nearest, task=replace(nearest.task, size=size, settings=settings)))
        try:
            found[-1].task.check()
        except UserError:
            return None
    return found


def merged(
    first: Sequence[Request], second: Sequence[Request], before: Sequence[Request] = ()
) -> list[Request]:
    """The larger count of each request, less those of `before` that either has replaced."""
    addresses = [{each.address for each in listed} for listed in (first, second, before)]
    dropped = addresses[2] - (addresses[0] & addresses[1])
    largest = {each.address: each for each in sorted([*first, *second], key=lambda each: each.n_blocks)}
    order = dict.fromkeys(each.address for each in (*first, *second))
    return [largest[address] for address in order if address not in dropped]


def solve(rising: Callable[[float], float], value: float) -> float:
    """The largest x at which a rising function is at most `value`, by bisection of ln x."""
    low, high = -30.0, 90.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(math.exp(middle)) <= value else (low, middle)
    return math.exp(low)
