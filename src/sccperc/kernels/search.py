"""Strongly-connected clusters and their windings, in one depth-first pass.

This is the path-based form of Tarjan's algorithm, arranged to branch as little as it can. The search runs
down first arcs until it meets a site that it has seen, and notes only the sites that have arcs left. Each
site on the stack carries its winding along the search tree. An arc back to the stack merges everything
above its head into one span, and if the windings at its ends disagree, that span wraps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64

from sccperc.kernels.jit import at, helper, inlined, lowest_bit, prefetch

# A site's state is negative until it is visited, and then holds its arcs. After that it is the site's
# position in the arrays of a Search, or DONE.
DONE = 2**31 - 1
UNVISITED = -(2**31)

# On a lattice, an unvisited state is UNVISITED | class << MASK_BITS | mask of open arcs, and arc number
# `slot` leads to site + steps[class << SLOT_BITS | slot]. In a list, it is ~(the first arc).
MASK_BITS = 16
SLOT_BITS = 5

# A winding is one signed field per axis, so that windings add as integers.
WINDING_BITS = 21
_FIELD = 2**WINDING_BITS - 1
_HALF = 2 ** (WINDING_BITS - 1) * (1 + 2**WINDING_BITS + 2 ** (2 * WINDING_BITS))

_CACHED_STATES = 2**15  # fewer stay in the cache without being asked for


class Search(NamedTuple):
    """The stack grows from the start of `site` and `winding`, and finished clusters from their end."""

    state: np.ndarray
    site: np.ndarray
    winding: np.ndarray
    root: np.ndarray  # by finished position: the site that stands for its cluster
    wraps: np.ndarray  # by finished position: a bit for each axis along which its cluster wraps
    sizes: np.ndarray  # by cluster
    roots: np.ndarray  # room for the caller's list of them
    forks: np.ndarray  # stack position, and the arcs left there
    spans: np.ndarray  # start and end on the stack of sites known to share a cluster, and its wraps
    ahead: int  # on a lattice, states this far either side of the search are fetched into the cache


def new_search(n_states: int, row_length: int = 0) -> Search:
    """Room for the worst case. Pages that a search never reaches take no memory."""
    room = n_states + 2
    return Search(
        state=np.full(n_states, DONE, np.int32),
        site=np.empty(room, np.int32),
        winding=np.empty(room, np.int64),
        root=np.empty(room, np.int32),
        wraps=np.empty(room, np.uint8),
        sizes=np.empty(room, np.int32),
        roots=np.empty(room, np.int32),
        forks=np.empty((room, 2), np.int32).ravel(),
        spans=np.empty((room, 3), np.int32).ravel(),
        ahead=3 * row_length if n_states > _CACHED_STATES else 0,
    )


def pack_windings(windings: np.ndarray) -> np.ndarray:
    """From one column per axis to one word."""
    return windings @ (1 << WINDING_BITS * np.arange(windings.shape[-1]))


@inlined
def winding_axes(winding: int) -> int:
    """A bit for each axis along which a packed winding is not zero."""
    fields = (winding + _HALF) ^ _HALF
    return (
        (fields & _FIELD != 0)
        | (fields >> WINDING_BITS & _FIELD != 0) << 1
        | (fields >> 2 * WINDING_BITS & _FIELD != 0) << 2
    )


@inlined
def step_index(code: int) -> int:
    """Where in a lattice's tables the first arc of an unvisited state is."""
    # A site with no arcs takes the slot after the last, which leads back to it.
    return at((code & DONE) >> MASK_BITS << SLOT_BITS | lowest_bit(code | 1 << MASK_BITS))


@inlined
def _follow(steps: Any, windings: Any, arcs: Any, site: int, code: int) -> tuple[int, int, int, bool]:
    """The head and winding of a site's first arc, the arcs after it, and whether there are any."""
    if arcs is not None:
        arc = arcs[at(~code)]
        return arc.head + 0, arc.winding, arc.link + 0, arc.link < 0
    if steps is not None:
        index, rest = step_index(code), code & (code - 1)
        return site + steps[index], windings[index], rest, rest & (2**MASK_BITS - 1) != 0
    return 0, 0, 0, False


@helper
def find_clusters(
    search: Search, steps: Any, windings: Any, arcs: Any, roots: np.ndarray, labelled: bool
) -> tuple[int, int, int]:
    """Find the clusters that `roots` reach, on a lattice (`steps`, `windings`) or in a list (`arcs`).

    Returns the axes along which any of them wraps, their number, and the first finished position. Unless
    `labelled`, only their sizes are kept.
    """
    state, sites, winding_at, root_of, wraps_of, sizes, _, forks, spans, ahead = search
    finished, n_clusters, wrapped = len(sites), 0, 0
    for root in roots:
        code = int64(state[at(root)])
        if code >= 0:
            continue
        site, winding = int64(root), 0
        top = n_forks = n_spans = 0
        span_start, span_end, span_wraps = -1, -1, 0
        while True:
            while code < 0:
                state[at(site)], sites[at(top)], winding_at[at(top)] = top, site, winding
                if steps is not None and ahead:
                    prefetch(state, site + ahead)
                    prefetch(state, site - ahead)
                site, turn, rest, more = _follow(steps, windings, arcs, site, code)
                forks[at(n_forks)], forks[at(n_forks + 1)] = top, rest
                n_forks += 2 * more
                top += 1
                winding += turn
                code = int64(state[at(site)])

            if code < top:
                start, wraps = code, 0
                if winding != winding_at[at(code)]:
                    wraps = winding_axes(winding - winding_at[at(code)])
                    wrapped |= wraps
                while span_end > code:
                    start, wraps = min(start, span_start), wraps | span_wraps
                    n_spans -= 3
                    span_start, span_end = spans[at(n_spans)], spans[at(n_spans + 1)]
                    span_wraps = spans[at(n_spans + 2)]
                spans[at(n_spans)], spans[at(n_spans + 1)] = span_start, span_end
                spans[at(n_spans + 2)] = span_wraps
                n_spans += 3
                span_start, span_end, span_wraps = start, top, wraps

            # Back at the last fork, every cluster above its own is complete.
            fork = forks[at(n_forks - 2)] if n_forks else -1
            while True:
                in_span = span_end == top
                start = span_start if in_span else top - 1
                if start <= fork:
                    break
                wraps = 0
                if in_span:
                    wraps = span_wraps
                    n_spans -= 3
                    span_start, span_end = spans[at(n_spans)], spans[at(n_spans + 1)]
                    span_wraps = spans[at(n_spans + 2)]
                sizes[at(n_clusters)] = top - start
                n_clusters += 1
                first, member = sites[at(start)], -1
                while member != first:  # a counted loop would be unrolled, and most are short
                    top -= 1
                    member = sites[at(top)]
                    if labelled:
                        finished -= 1
                        state[at(member)], sites[at(finished)] = finished, member
                        winding_at[at(finished)] = winding_at[at(top)]
                        root_of[at(finished)], wraps_of[at(finished)] = first, wraps
                    else:
                        state[at(member)] = DONE
            if fork < 0:
                break

            code = int64(forks[at(n_forks - 1)])
            site, turn, rest, more = _follow(steps, windings, arcs, int64(sites[at(fork)]), code)
            forks[at(n_forks - 1)] = rest
            n_forks -= 2 * (not more)
            winding = winding_at[at(fork)] + turn
            code = int64(state[at(site)])
    return wrapped, n_clusters, finished
