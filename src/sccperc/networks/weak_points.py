"""The arcs whose closure alone breaks a network's largest strong cluster, and the sites that each costs."""

from typing import NamedTuple

import numpy as np


class WeakPoints(NamedTuple):
    """The worst first, and then in the source's order."""

    arcs: np.ndarray
    lost: np.ndarray


class _CutOff(NamedTuple):
    """By arc: the sites that site 0 reaches only through it, which have the places `start` up to `stop`."""

    start: np.ndarray
    stop: np.ndarray
    largest: np.ndarray  # their largest strong cluster, once it is closed
    place: np.ndarray  # by site


def largest_cluster(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> np.ndarray:
    """By site: whether it is in it. Of several, this is the one with the first site."""
    from sccperc.sampling.opened import cluster_labels

    labels = cluster_labels(tails, heads, n_sites)
    return labels == np.argmax(np.bincount(labels))


def find_weak_points(tails: np.ndarray, heads: np.ndarray, inside: np.ndarray, by_bond: bool) -> WeakPoints:
    """`inside` marks the sites of one strong cluster.

    Once an arc is closed, the sites that still reach site 0 and are reached from it are one cluster. Every
    other lies among those cut off one way or the other.
    """
    arcs = np.flatnonzero(inside[tails] & inside[heads] & (tails != heads))
    numbers, n_sites = np.cumsum(inside, dtype=np.int32) - 1, int(inside.sum())
    tails, heads = numbers[tails[arcs]], numbers[heads[arcs]]
    there, back = _cut_off(tails, heads, n_sites), _cut_off(heads, tails, n_sites)
    weak = np.flatnonzero((there.stop > there.start) | (back.stop > back.start))
    if by_bond:
        # Closing a weak arc parts its ends, so that closing its reverse too changes nothing more.
        ends = np.sort([tails[weak], heads[weak]], axis=0).astype(np.int64)
        weak = weak[np.sort(np.unique(ends[0] * n_sites + ends[1], return_index=True)[1])]
    cut = (there.stop - there.start + back.stop - back.start)[weak] - _in_both(there, back, weak)
    lost = n_sites - np.max([n_sites - cut, there.largest[weak], back.largest[weak]], axis=0)
    order = np.argsort(-lost, kind="stable")
    return WeakPoints(arcs[weak[order]], lost[order])


def _grouped(keys: np.ndarray, n_sites: int) -> tuple[np.ndarray, np.ndarray]:
    """The arcs in order of their keys, and where each key's start."""
    return np.argsort(keys).astype(np.int32), np.r_[0, np.cumsum(np.bincount(keys, minlength=n_sites))]


def _cut_off(tails: np.ndarray, heads: np.ndarray, n_sites: int) -> _CutOff:
    from sccperc.kernels import dominators as kernels

    def work() -> np.ndarray:
        return np.full((kernels.WORK_ROWS, n_sites), kernels.NONE, np.int32)

    number, parent, dominator, place = work()[:4]
    count, largest = np.ones((2, n_sites), np.int32)
    by_tail, starts = _grouped(tails, n_sites)
    meeting = np.empty_like(by_tail)
    kernels.number_sites(starts, heads[by_tail], number, parent, meeting, work())
    tails, heads = number[tails], number[heads]

    order, starts = _grouped(meeting, n_sites)
    order = by_tail[order]
    kernels.measure_loops(starts, tails[order], heads[order], np.empty_like(order), largest, work())
    order, starts = _grouped(heads, n_sites)
    kernels.find_dominators(starts, tails[order], parent, dominator, work())
    kernels.gather_dominated(dominator, count, largest, place, work())

    start, stop = place[heads], (place + count)[heads]
    enters = (place[tails] < start) | (place[tails] >= stop)
    is_only = enters & (np.bincount(heads[enters], minlength=n_sites) == 1)[heads]
    return _CutOff(start * is_only, stop * is_only, largest[heads] * is_only, place[number])


def _in_both(there: _CutOff, back: _CutOff, arcs: np.ndarray) -> np.ndarray:
    """With a site's two places as a point, these are the points in a rectangle."""
    from sccperc.kernels.dominators import count_below

    corners = np.vstack([np.column_stack([x[arcs], y[arcs]]) for x in there[:2] for y in back[:2]])
    order, y = np.argsort(corners[:, 0]), back.place[np.argsort(there.place)]
    counts = np.zeros(len(corners), np.int32)
    count_below(y, corners[order], counts, np.zeros(len(y) + 1, np.int32))
    return np.array([1, -1, -1, 1]) @ counts[np.argsort(order)].reshape(4, -1)
