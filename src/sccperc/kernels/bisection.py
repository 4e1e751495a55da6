"""A threshold search on a list of arcs: where to look first, and the bisection on their keys that ends it."""

from typing import NamedTuple

import numpy as np

from sccperc.kernels.arcs import ARC, cluster_of, keys_in_play, search_arcs
from sccperc.kernels.jit import at, helper, inlined
from sccperc.kernels.keys import ALWAYS, LAST_KEY, find_ties, rank_among
from sccperc.kernels.layout import Layout
from sccperc.kernels.planes import Planes, bond_number
from sccperc.kernels.search import MASK_BITS, Search, winding_axes

# How many standard deviations the first two trials lie outside the usual thresholds.
ABOVE, BELOW = 0.6, 0.7

# `learnt` holds the count of samples, then the mean and summed squared deviation of the earliest
# axis's key, then those of the latest axis's.
_EARLIEST, _LATEST = 1, 3


@inlined
def first_trial(learnt: np.ndarray, n_units: int) -> tuple[int, int]:
    """A key at which most samples wrap along every axis, and how far down most wrap along none."""
    if learnt[0] == 0:
        return LAST_KEY // 8, LAST_KEY // 16
    guess = (0.3 * LAST_KEY) ** 2 * n_units**-0.75
    above = learnt[_LATEST] + ABOVE * np.sqrt((guess + learnt[_LATEST + 1]) / learnt[0])
    below = learnt[_EARLIEST] - BELOW * np.sqrt((guess + learnt[_EARLIEST + 1]) / learnt[0])
    return min(int(above) + 1, LAST_KEY), int(above - below) + 1


@inlined
def learn(learnt: np.ndarray, coarse: np.ndarray) -> None:
    """Welford's running mean and variance."""
    earliest = latest = coarse[0]
    for key in coarse:
        earliest, latest = min(earliest, key), max(latest, key)
    learnt[0] += 1
    for column, key in ((_EARLIEST, earliest), (_LATEST, latest)):
        change = key - learnt[column]
        learnt[column] += change / learnt[0]
        learnt[column + 1] += change * (key - learnt[column])


EXIT_SITES = 512


class Bisection(NamedTuple):
    arcs: np.ndarray
    masks: np.ndarray  # by place, for the sites of the wrapping clusters: the arcs that were open above
    exits: np.ndarray  # position and slot of the arcs of EXIT_SITES sites
    onward: np.ndarray  # by contracted cluster: the end of the chain that it lies on, which may be itself
    onward_winding: np.ndarray  # by contracted cluster: from it to there
    learnt: np.ndarray  # what earlier trials have settled
    waiting: np.ndarray  # when axes disagree, the graph put aside: start, stop, floor, axes, ranked
    coarse: np.ndarray  # by axis: the deciding coarse key
    dual: bool  # the keys open from last to first, and wrapping along one axis counts for them all


def new_bisection(layout: Layout, n_bonds: int, dual: bool) -> Bisection:
    """Each axis may need its own copy of all the arcs, though it seldom touches a tenth of the room."""
    return Bisection(
        arcs=np.empty(2 * n_bonds * layout.dimension + 1, ARC),
        masks=np.empty(len(layout.classes), np.uint16),
        exits=np.empty(EXIT_SITES * MASK_BITS + 2, np.int64),
        onward=np.zeros(len(layout.sites), np.int32),
        onward_winding=np.zeros(len(layout.sites), np.int64),
        learnt=np.zeros(5),
        waiting=np.zeros((3, 5), np.int64),
        coarse=np.zeros(layout.dimension, np.int64),
        dual=dual,
    )


@inlined
def counted_axes(bisection: Bisection, wrapped: int) -> int:
    """The axes that count as wrapping when those in `wrapped` do."""
    return 0b11 if bisection.dual and wrapped else wrapped


@helper
def bisect(
    layout: Layout,
    planes: Planes,
    search: Search,
    bisection: Bisection,
    keys: np.ndarray,
    salt: int,
    n_arcs: int,
    axes: int,
    floor: int,
    ranks: np.ndarray,
) -> None:
    """At every step, `axes` all wrap with every arc open, and none wraps with the keys up to `floor`."""
    arcs, waiting = bisection.arcs, bisection.waiting
    start, stop, n_waiting = 0, n_arcs, 0
    ranked = False
    while True:
        low, high = keys_in_play(arcs[start:stop], floor)
        if low == high and not ranked:
            # A whole coarse key is left. Go on with the ranks of its units.
            for axis in range(len(ranks)):
                if axes >> axis & 1:
                    bisection.coarse[axis] = low
            _rank_arcs(layout, planes, arcs[start:stop], keys, salt, low, bisection.dual)
            floor, ranked = ALWAYS, True
        elif low == high:
            for axis in range(len(ranks)):
                if axes >> axis & 1:
                    ranks[axis] = low
            if n_waiting == 0:
                return
            n_waiting -= 1
            start, stop = waiting[n_waiting, 0], waiting[n_waiting, 1]
            floor, axes = waiting[n_waiting, 2], waiting[n_waiting, 3]
            ranked = waiting[n_waiting, 4] != 0
        else:
            trial = (low + high) >> 1
            wrapped = counted_axes(bisection, search_arcs(search, arcs[start:stop], trial)) & axes
            if wrapped == axes:
                stop = start + keep_wrapping(search, arcs[start:stop], trial, axes)
            elif wrapped == 0:
                stop = start + contract(search, arcs[start:stop], axes, arcs[start:])
                floor = trial
            else:
                n_contracted = contract(search, arcs[start:stop], axes ^ wrapped, arcs[stop:])
                waiting[n_waiting, 0] = start
                waiting[n_waiting, 1] = start + keep_wrapping(search, arcs[start:stop], trial, wrapped)
                waiting[n_waiting, 2], waiting[n_waiting, 3], waiting[n_waiting, 4] = floor, wrapped, ranked
                n_waiting += 1
                start, stop, floor, axes = stop, stop + n_contracted, trial, axes ^ wrapped


@inlined
def keep_wrapping(search: Search, arcs: np.ndarray, trial: int, axes: int) -> int:
    kept = 0
    for i in range(len(arcs)):
        arc = arcs[i]
        root, _, wraps = cluster_of(search, arc.tail)
        inside = (arc.key <= trial) & (wraps & axes != 0) & (cluster_of(search, arc.head)[0] == root)
        arcs[at(kept)] = arc
        kept += inside
    return kept


@inlined
def contract(search: Search, arcs: np.ndarray, axes: int, contracted: np.ndarray) -> int:
    """Shrink each cluster to its root. A loop matters only if it winds along one of `axes`."""
    kept = 0
    for i in range(len(arcs)):
        tail, tail_winding, _ = cluster_of(search, arcs[i].tail)
        head, head_winding, _ = cluster_of(search, arcs[i].head)
        winding = arcs[i].winding + tail_winding - head_winding
        arc = contracted[at(kept)]
        arc.tail, arc.head, arc.winding, arc.key, arc.origin = (
            tail,
            head,
            winding,
            arcs[i].key,
            arcs[i].origin,
        )
        kept += (tail != head) | (winding_axes(winding) & axes != 0)
    return kept


@helper
def _rank_arcs(
    layout: Layout, planes: Planes, arcs: np.ndarray, keys: np.ndarray, salt: int, coarse: int, reverse: bool
) -> None:
    """Replace the key `coarse` with the rank of the unit that opens the arc, and earlier keys with ALWAYS."""
    unit_key = coarse ^ LAST_KEY * reverse
    below, n_ties = find_ties(keys, unit_key, planes.ties)
    for i in range(len(arcs)):
        if arcs[i].key != coarse:
            arcs[i].key = ALWAYS
            continue
        bond, rank = bond_number(layout, arcs[i].origin), 0
        for end in range(2):
            unit = planes.units[bond, end] if len(planes.units) else bond
            if keys[unit] == unit_key:
                rank = max(rank, below + rank_among(planes.ties[:n_ties], salt, unit))
        arcs[i].key = len(keys) + 1 - rank if reverse else rank
