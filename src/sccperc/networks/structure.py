"""The structure of a directed graph with every arc open: its bow-tie, and its weak points.

An arc is a directed link, from its tail to its head. The *bow-tie* sorts the sites into five parts: the
largest strong cluster, the sites that reach it, those that it reaches, those that are joined to it in some
other way, and the rest. A *weak point* is an arc whose closure alone breaks that cluster.

Weak points are found from dominators. Take the cluster's first site as site 0. Then site d *dominates* site s
if every path from site 0 to s passes through d. `kernels/dominators.py` explains those algorithms.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# `in` reaches the largest cluster and `out` is reached from it. Tendrils are joined to it in any other way.
BOW_TIE_PARTS = ("largest", "in", "out", "tendrils", "disconnected")


@dataclass(frozen=True, eq=False)
class BowTie:
    """A network's strong clusters, and the part of the bow-tie that each site is in."""

    sizes: np.ndarray  # of the strong clusters, from the largest down
    parts: np.ndarray  # by site: its index in BOW_TIE_PARTS

    @property
    def second(self) -> int:
        """The size of the second largest cluster, or 0 if there is none."""
        return int(self.sizes[1:2].sum())

    @property
    def counts(self) -> dict[str, int]:
        """The number of sites in each part."""
        return {name: int(np.count_nonzero(self.parts == part)) for part, name in enumerate(BOW_TIE_PARTS)}


def find_bow_tie(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> BowTie:
    """Return a graph's bow-tie. If clusters tie for largest, the one with the lowest site is taken."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(n_sites, n_sites))
    _, labels = connected_components(graph, connection="strong")
    sizes = np.bincount(labels)
    centre = int(np.argmax(sizes[labels]))
    parts = np.full(n_sites, BOW_TIE_PARTS.index("disconnected"), np.uint8)
    # Each search overwrites some of what the last one marked.
    for part, arcs, directed in (("tendrils", graph, False), ("out", graph, True), ("in", graph.T, True)):
        reached = breadth_first_order(arcs, centre, directed, return_predecessors=False)
        parts[reached] = BOW_TIE_PARTS.index(part)
    parts[labels == labels[centre]] = BOW_TIE_PARTS.index("largest")
    return BowTie(np.sort(sizes)[::-1], parts)


class WeakPoints(NamedTuple):
    """The weak points of a cluster, from the most sites lost down. Ties are in the order of the arcs."""

    arcs: np.ndarray  # the index of each
    lost: np.ndarray  # the cluster's size, less that of its largest part once the arc is closed


class _CutOff(NamedTuple):
    """For each arc, the sites that site 0 reaches only through it, and that its closure would cut off.

    The sites are lined up so that each such set is consecutive, and `place` is each site's position in the
    line. Arc i cuts off the sites with start[i] <= place < stop[i].
    """

    start: np.ndarray
    stop: np.ndarray
    largest: np.ndarray  # the size of their largest strong cluster, once the arc is closed
    place: np.ndarray


def find_weak_points(tails: np.ndarray, heads: np.ndarray, inside: np.ndarray, by_bond: bool) -> WeakPoints:
    """Return the weak points of the strong cluster whose sites are marked in `inside`.

    With `by_bond`, an arc and its reverse close together and are listed once.

    The loss follows from the largest piece that is left once an arc is closed. The sites that still reach
    site 0 and are reached from it make one piece. Every other piece lies among the sites that site 0 no
    longer reaches, or among those that no longer reach it.
    """
    arcs = np.flatnonzero(inside[tails] & inside[heads] & (tails != heads))
    n_sites = int(inside.sum())
    renumbered = np.cumsum(inside, dtype=np.int32) - 1
    tails = renumbered[tails[arcs]]
    heads = renumbered[heads[arcs]]
    there = _cut_off(tails, heads, n_sites)
    back = _cut_off(heads, tails, n_sites)
    weak = np.flatnonzero((there.stop > there.start) | (back.stop > back.start))
    if by_bond:
        # Closing a weak arc parts its ends, so that closing its reverse too changes nothing more.
        ends = np.sort([tails[weak], heads[weak]], axis=0).astype(np.int64)
        _, firsts = np.unique(ends[0] * n_sites + ends[1], return_index=True)
        weak = weak[np.sort(firsts)]
    n_cut_off = (there.stop - there.start + back.stop - back.start)[weak] - _count_in_both(there, back, weak)
    lost = n_sites - np.max([n_sites - n_cut_off, there.largest[weak], back.largest[weak]], axis=0)
    order = np.argsort(-lost, kind="stable")
    return WeakPoints(arcs[weak[order]], lost[order])


def _grouped(sites: np.ndarray, n_sites: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort the arcs by `sites`, which has one site for each arc, such as its tail.

    Return the indices that sort them, and the position in that order at which each site's arcs start.
    """
    return np.argsort(sites).astype(np.int32), np.r_[0, np.cumsum(np.bincount(sites, minlength=n_sites))]


def _cut_off(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> _CutOff:
    """Return the sites that the closure of each arc of a strong cluster would cut off from site 0."""
    from sccperc.kernels import dominators as kernels

    def work() -> np.ndarray:
        return np.full((kernels.WORK_ROWS, n_sites), kernels.NONE, np.int32)

    number, parent, dominator, place = work()[:4]
    count, largest = np.ones((2, n_sites), np.int32)
    by_tail, starts = _grouped(tails, n_sites)
    meeting = np.empty_like(by_tail)
    kernels.number_sites(starts, heads[by_tail], number, parent, meeting, work())
    tails = number[tails]
    heads = number[heads]

    order, starts = _grouped(meeting, n_sites)
    order = by_tail[order]
    kernels.measure_loops(starts, tails[order], heads[order], np.empty_like(order), largest, work())
    order, starts = _grouped(heads, n_sites)
    kernels.find_dominators(starts, tails[order], parent, dominator, work())
    kernels.gather_dominated(dominator, count, largest, place, work())

    # An arc cuts off the sites that its head dominates, if no other arc enters them from outside.
    start = place[heads]
    stop = (place + count)[heads]
    enters = (place[tails] < start) | (place[tails] >= stop)
    is_only = enters & (np.bincount(heads[enters], minlength=n_sites) == 1)[heads]
    return _CutOff(start * is_only, stop * is_only, largest[heads] * is_only, place[number])


def _count_in_both(there: _CutOff, back: _CutOff, arcs: np.ndarray) -> np.ndarray:
    """Return how many sites each of these arcs cuts off both from site 0 and from reaching site 0.

    `there` describes the first kind of cut, and `back` the second. Draw each site as a point, with its
    `place` in `there` as x and its `place` in `back` as y. The sites that an arc cuts off both ways then lie
    in a rectangle. Their number follows from the counts of the points below and to the left of its four
    corners.
    """
    from sccperc.kernels.dominators import count_below

    corners = np.vstack([np.column_stack([x[arcs], y[arcs]]) for x in there[:2] for y in back[:2]])
    order = np.argsort(corners[:, 0])
    y_by_x = back.place[np.argsort(there.place)]
    counts = np.zeros(len(corners), np.int32)
    count_below(y_by_x, corners[order], counts, np.zeros(len(y_by_x) + 1, np.int32))
    return np.array([1, -1, -1, 1]) @ counts[np.argsort(order)].reshape(4, -1)
