"""Decide whether a strongly-connected cluster, or a directed path, joins two opposite faces of a box.

One that does so *spans* the box. Clusters are tested along every axis. Paths are tested only from the low
face of the first axis to its high face. Face 2a is the low face of axis a, and face 2a + 1 the high one.

A *flood* from a face *wets* the sites that open arcs (directed bonds) lead to from it. A path spans if the
flood wets the opposite face. To test for a cluster, flood from one face and drop the sites that stay dry.
Then flood those that are left from the other face, and so on, until none is dropped. A cluster that spans is
never dropped. Conversely, if any sites are left, each is reached from both faces by paths among them. Some
cluster among them has no arc into it from the others, and that one must itself touch both faces.

A *unit* is a bond or a site, whichever is occupied at random. Units are occupied one by one. An arc's *key*
is the number of occupied units at which it opens, and at a *level* the arcs with keys up to it are open.
"""

from typing import NamedTuple

import numpy as np
from numba import int32, int64

from sccperc.kernels.jit import at, helper, kernel
from sccperc.kernels.lanes import WORDS, Lanes, any_set, load, spread, store


class Arcs(NamedTuple):
    """The arcs of a box, sorted by the site that they leave. It is a tuple so that numba can take it."""

    starts: np.ndarray  # by site: its first arc
    heads: np.ndarray  # by arc: the site that it leads to
    bonds: np.ndarray  # by arc: its bond
    sides: np.ndarray  # by arc: 0 if it follows its bond as listed, or 1 if it runs back
    units: np.ndarray  # [arc, 2]: both must be occupied to open it
    faces: np.ndarray  # by site: a bit for each face that it lies on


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
    """Flood from `face` at `level`, among only the sites `within`, and return the number of wet sites.

    Those sites are listed at the end of `wet`, from its last entry backward. `is_dry` is scratch space, with
    a zero for each site.
    """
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
    """Return 0 if nothing spans at `level`, or else the number of sites that could still span at a lower one.

    `target` is the axis that a cluster is to span, or -1 to test for a path. Only the first `n_alive` sites
    in work[0] are flooded. If something spans, the sites that were not dropped replace them.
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
    """Find, by bisection, the least number of occupied units at which each sample spans.

    In d dimensions result[sample] has d + 1 entries: one for a cluster along each axis, and last one for a
    path. An entry is `top` + 1 if nothing spans with `top` units occupied.

    ranks[sample, unit] is the unit's place, from 1, in the order of occupation. `keys` is scratch space with
    an entry for each arc, and `work` is scratch space of shape [4, sites + 1], which must start as zeros.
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
    """Flood 512 samples from `face`, and set `dry` to the sites of `alive` that the water does not reach.

    Each site has a bit for each sample. `lanes` has the bits of the samples to flood, and the others are
    cleared from `alive`. `due` is scratch space that marks the sites whose water is yet to be passed on.
    """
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
    """Decide which samples span at one fixed p, for 512 samples at a time.

    Each sample is one bit of a 512-bit vector, and opened[vector, arc] says in which samples an arc is open.
    spans[axis, vector] gets the bits of those in which a cluster spans that axis, and spans[-1, vector] of
    those in which a path spans. `alive`, `dry` and `due` are scratch space, with an entry for each site.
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
