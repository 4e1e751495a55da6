"""Whether a strong cluster touches two opposite faces of a box, and whether a directed path joins them.

Flood from one face, then from the other within the sites that are wet, and so on until no site dries. Every
site that is left is reached from both faces without leaving them. So among them, a strong cluster that no
other leads into touches both faces. And a cluster that touches both never dries.

The results are by axis, and then for a path from the low face of the first axis to its high one.

A *flood* wets the sites that open arcs lead to. Face 2a is the low face of axis a, and 2a + 1 the high one.
An arc's *key* is the number of occupied units at which it opens, and a *level* is such a number.
"""

from typing import NamedTuple

import numpy as np
from numba import int32, int64

from sccperc.kernels.jit import at, helper, kernel
from sccperc.kernels.lanes import WORDS, Lanes, any_set, load, spread, store


class Arcs(NamedTuple):
    """The arcs of a box in order of their tails: a `lattices.model.Box` as a tuple, which numba can take."""

    starts: np.ndarray
    heads: np.ndarray
    bonds: np.ndarray
    sides: np.ndarray
    units: np.ndarray
    faces: np.ndarray


@helper
def _flood(
    box: Arcs,
    keys: np.ndarray,
    level: int,
    face: int,
    within: np.ndarray,
    wet: np.ndarray,
    is_dry: np.ndarray,
) -> int:
    """List the sites `within` that the face reaches, from the end of `wet` back, and return their number."""
    n_wet = 0
    for site in within:
        is_dry[at(site)] = 1
    for site in within:
        wet[-1 - n_wet] = site
        n_wet += box.faces[at(site)] >> face & 1
    for index in range(n_wet):
        is_dry[at(wet[-1 - index])] = 0
    done = 0
    while done < n_wet:
        site = at(wet[-1 - done])
        for arc in range(box.starts[site], box.starts[site + 1]):
            head = at(box.heads[at(arc)])
            is_new = is_dry[head] & (keys[at(arc)] <= level)
            wet[-1 - n_wet] = head
            is_dry[head] ^= is_new
            n_wet += is_new
        done += 1
    for site in within:
        is_dry[at(site)] = 0
    return n_wet


@helper
def _spans(box: Arcs, keys: np.ndarray, level: int, target: int, n_alive: int, work: np.ndarray) -> int:
    """Return 0 if nothing spans at `level`, or else the number of sites that could span at a lower level.

    The candidates are the first `n_alive` of work[0], and those that are left replace them. `target` is the
    axis for a cluster to span, or -1 for a path.
    """
    within, n_floods, is_decided, touched = work[0, :n_alive], 0, False, 0
    while not is_decided:
        wet, face = work[1 + n_floods % 2], 2 * max(target, 0) + n_floods % 2
        n_wet, touched = _flood(box, keys, level, face, within, wet, work[3]), 0
        for site in wet[len(wet) - n_wet :]:
            touched |= box.faces[at(site)] >> (face ^ 1) & 1
        is_decided = not touched or target < 0 or (n_floods > 0 and n_wet == len(within))
        within, n_floods = wet[len(wet) - n_wet :], n_floods + 1
    for index in range(len(within) * touched):
        work[0, index] = within[index]
    return len(within) * touched


@kernel
def find_spanning(
    box: Arcs,
    ranks: np.ndarray,
    arrows: np.ndarray,
    top: int,
    keys: np.ndarray,
    work: np.ndarray,
    result: np.ndarray,
) -> None:
    """Fill result[sample] with the least numbers of occupied units that span, or `top` + 1 for none.

    ranks[sample, unit] is the number at which that unit is occupied. `work` is [4, sites + 1] zeros.
    """
    for sample in range(len(ranks)):
        rank, arrow = ranks[sample], arrows[min(sample, len(arrows) - 1)]
        for arc in range(len(keys)):
            ways = arrow[at(box.bonds[arc])] >> box.sides[arc]
            key = max(rank[at(box.units[arc, 0])], rank[at(box.units[arc, 1])])
            if_occupied = key if ways & 1 else top + 1
            keys[arc] = 0 if ways & 4 else if_occupied
        for column in range(result.shape[1]):
            target = column if column < result.shape[1] - 1 else -1
            n_alive, low, high = len(box.faces), int64(0), top + 1
            for site in range(n_alive):
                work[0, site] = site
            while low < high:
                middle = (low + high) // 2
                n_left = _spans(box, keys, int32(middle), int64(target), int64(n_alive), work)
                if n_left:
                    high, n_alive = middle, n_left
                else:
                    low = middle + 1
            result[sample, column] = low


@helper
def _flood_lanes(
    box: Arcs,
    opened: np.ndarray,
    face: int,
    lanes: Lanes,
    alive: np.ndarray,
    dry: np.ndarray,
    due: np.ndarray,
) -> None:
    """Set `dry` to the sites of `alive` that the face does not reach, for a sample in each bit of `lanes`."""
    n_sites = len(due)
    for site in range(n_sites):
        own = load(alive, site * WORDS) & lanes
        store(alive, site * WORDS, own)
        due[site] = box.faces[site] >> face & 1
        store(dry, site * WORDS, spread(0) if due[site] else own)
    is_backward, n_visited = face % 2 == 1, 1
    while n_visited:
        n_visited = 0
        for step in range(n_sites):
            site = n_sites - 1 - step if is_backward else step
            if due[site]:
                due[site], n_visited = 0, n_visited + 1
                wet = load(alive, site * WORDS) & ~load(dry, site * WORDS)
                for arc in range(box.starts[site], box.starts[site + 1]):
                    head = box.heads[at(arc)]
                    before = load(dry, head * WORDS)
                    new = wet & load(opened, arc * WORDS) & before
                    store(dry, head * WORDS, before ^ new)
                    due[at(head)] |= any_set(new)
        is_backward = not is_backward


@kernel
def find_spanning_lanes(
    box: Arcs, opened: np.ndarray, alive: np.ndarray, dry: np.ndarray, due: np.ndarray, spans: np.ndarray
) -> None:
    """Set spans[axis or path, vector] for the samples that span, given their arcs opened[vector, arc].

    These are samples at one p, with one in each bit of a 512-bit vector.
    """
    for vector in range(len(opened)):
        for axis in range(len(spans) - 1):
            for site in range(len(due)):
                store(alive, site * WORDS, spread(-1))
            undecided, found, n_floods = spread(-1), spread(0), 0
            while any_set(undecided):
                face = 2 * axis + n_floods % 2
                _flood_lanes(box, opened[vector], face, undecided, alive, dry, due)
                dried, across = spread(0), spread(0)
                for site in range(len(due)):
                    lost = load(dry, site * WORDS)
                    wet = load(alive, site * WORDS) & ~lost
                    store(alive, site * WORDS, wet)
                    dried = dried | lost
                    across = across | (wet & spread(-(box.faces[site] >> (face ^ 1) & 1)))
                if n_floods == 0:
                    dried = spread(-1)
                    if axis == 0:
                        store(spans[-1, vector], 0, across)
                found, undecided, n_floods = found | (across & ~dried), across & dried, n_floods + 1
            store(spans[axis, vector], 0, found)
