"""Find strongly-connected clusters on an L x L square torus, and measure their hulls (the paper's Sec. IV D).

A *hull* is a closed walk round the edge of a cluster. An *arc* is one direction of a bond.

The clusters of 512 samples are found at once, one in each bit of a *vector* of eight 64-bit words. A *flood*
starts from some sites, and *wets* all those that open arcs lead to. The cluster of a site is what is wet both
*downstream* of it (with the arrows) and *upstream* (against them). Arcs are held as
[vector, side, axis, y, x, word], at the bond that leads east (axis 0) or north (axis 1) from (x, y). Side 0
is the arc that runs that way, and side 1 the arc that runs back.

The hulls are then walked one sample at a time. The walker's *state* is a site and a direction, numbered
4 (y L + x) + direction. The cluster is given as an array with a bit for each state, which is set if the bond
in that direction is in the cluster. If it is, the walker moves along it and turns right. If not, it turns
left.
"""

import numpy as np
from numba import int64, uint64

from sccperc.kernels.boards.hulls import LONGER, SHORTER, SIZE
from sccperc.kernels.jit import at, choose, count_bits, inlined, kernel
from sccperc.kernels.lanes import WORDS, any_set, load, spread, store

# The two kinds of flood. Each is numbered as the side of the arcs on which its water goes east and north.
DOWNSTREAM, UPSTREAM = range(2)


@kernel
def flood(arcs: np.ndarray, side: int, is_cut: bool, wet: np.ndarray, stale: np.ndarray) -> None:
    """Add to the wet sites, wet[vector, y, x], all those that open arcs lead to from them.

    `side` is DOWNSTREAM or UPSTREAM. If `is_cut`, no water crosses between the top row of the torus and the
    bottom one. The rows are visited upward and downward in turn, but only if water has moved in or beside
    them. `stale` is scratch space, with a boolean for each row, to record that.
    """
    size = len(stale)
    for vector in range(len(wet)):
        along, against = arcs[vector, side], arcs[vector, 1 - side]
        for y in range(size):
            stale[y] = True
        moving = True
        while moving:
            moving = False
            for count in range(2 * size):
                y = min(count, 2 * size - 1 - count)
                if stale[y]:
                    stale[y] = False
                    if _soak_row(along, against, is_cut, wet[vector], y, stale):
                        moving = True


@inlined
def _soak_row(
    along: np.ndarray, against: np.ndarray, is_cut: bool, wet: np.ndarray, y: int, stale: np.ndarray
) -> bool:
    """Let row y take water from the rows on either side, and carry it east and then west along the row.

    Returns whether any site became wet. If so, the rows that need another visit are marked in `stale`.
    """
    size, last = len(wet), (len(wet) - 1) * WORDS
    below, above = y - 1 if y else size - 1, y + 1 if y + 1 < size else 0
    # Across the cut a row takes water from itself, which adds nothing.
    row = wet[y]
    south = wet[y if is_cut and below > y else below]
    north = wet[y if is_cut and above < y else above]
    eastward, westward, northward, southward = along[0, y], against[0, y], along[1, below], against[1, y]
    changed, carry = spread(0), load(row, last) & load(eastward, last)
    for x in range(0, last + WORDS, WORDS):
        before = load(row, x)
        after = before | load(south, x) & load(northward, x) | load(north, x) & load(southward, x) | carry
        store(row, x, after)
        changed, carry = changed | after ^ before, after & load(eastward, x)
    spilt, carry = carry & ~load(row, 0), load(row, 0)
    for x in range(last, -WORDS, -WORDS):
        before = load(row, x)
        carry = before | carry & load(westward, x)
        store(row, x, carry)
        changed = changed | carry ^ before
    if not any_set(changed):
        return False
    stale[below] = stale[above] = True
    stale[y] = any_set(spilt | carry & load(westward, last) & ~load(row, last))
    return True


@kernel
def take_cluster(arcs: np.ndarray, reached: np.ndarray, reaching: np.ndarray, bonds: np.ndarray) -> None:
    """Write to bonds[vector, y, x, direction] the bonds of the cluster, and remove its arcs from `arcs`.

    The cluster is the sites that are wet in both floods: `reached` (downstream) and `reaching` (upstream).
    Any arc between a wet and a dry site of either flood is removed too, since it can lie on no cycle.
    """
    size = arcs.shape[3]
    for vector in range(len(arcs)):
        out, back, present = reached[vector], reaching[vector], bonds[vector]
        for axis in range(2):
            along, against = arcs[vector, 0, axis], arcs[vector, 1, axis]
            for y in range(size):
                for x in range(size):
                    tail = (y * size + x) * WORDS
                    if axis:
                        head = tail + size * WORDS if y + 1 < size else x * WORDS
                    else:
                        head = tail + WORDS if x + 1 < size else y * size * WORDS
                    inside = load(out, tail) & load(back, tail)
                    parted = load(out, tail) ^ load(out, head) | load(back, tail) ^ load(back, head)
                    bond = (load(along, tail) | load(against, tail)) & inside & ~parted
                    store(present, 4 * tail + axis * WORDS, bond)
                    store(present, 4 * head + (axis + 2) * WORDS, bond)
                    store(along, tail, load(along, tail) & ~(inside | parted))
                    store(against, tail, load(against, tail) & ~(inside | parted))


_EAST, _NORTH, _WEST, _SOUTH = range(4)
_EVERY_FOURTH = np.uint64(0x1111111111111111)


def states_ahead(size: int) -> np.ndarray:
    """Return, for each state, the walker's next state if the bond that it faces is in the cluster."""
    sites = np.arange(size * size, dtype=np.uint32).reshape(size, size)
    neighbours = [np.roll(sites, shift, axis) for shift in (-1, 1) for axis in (1, 0)]
    return np.stack([4 * heads + (way + 3) % 4 for way, heads in enumerate(neighbours)], axis=-1).ravel()


@kernel
def measure_loops(clusters: np.ndarray, ahead: np.ndarray, walked: np.ndarray, result: np.ndarray) -> None:
    """Write to result[i] the lengths of the two hulls of cluster i that wrap upward, and its number of sites.

    The lengths are 0 if it has no such hulls. `walked` is scratch space for 4 L + 1 booleans: one for each
    state with y = 0, and one that all other states share.
    """
    for index in range(len(clusters)):
        bits, row = clusters[index], result[index]
        first, second = _wrapping_loops(bits, ahead, walked)
        n_sites = 0
        for word in bits:
            pairs = word | word >> uint64(2)
            n_sites += count_bits((pairs | pairs >> uint64(1)) & _EVERY_FOURTH)
        row[SHORTER], row[LONGER], row[SIZE] = min(first, second), max(first, second), n_sites


@inlined
def _bits_at(bits: np.ndarray, state: int, mask: int) -> int:
    return int64(bits[at(state >> 6)] >> uint64(state & 63) & uint64(mask))


@inlined
def _wrapping_loops(bits: np.ndarray, ahead: np.ndarray, walked: np.ndarray) -> tuple[int, int]:
    """Return the lengths of a cluster's two hulls that go round the torus vertically, or zeros.

    Each crosses the row y = 0 at a place where the cluster has no bond. That is most often beside the row's
    longest stretch of sites outside the cluster, so walks are started there first.
    """
    size = len(walked) // 4
    for state in range(len(walked)):
        walked[state] = False
    gap = widest = end = int64(0)
    for count in range(2 * size):
        x = count - size * (count >= size)
        gap = choose(_bits_at(bits, 4 * x, 0b1111) == 0, gap + 1, int64(0))
        end, widest = choose(gap > widest, x, end), max(gap, widest)
    found = 0
    for away in range(size):
        for x, direction in ((end + 1 + away, _WEST), (end - widest - away + 3 * size, _EAST)):
            site_state = 4 * int64(at(x) % at(size))
            bonds, start = _bits_at(bits, site_state, 0b1111), site_state + direction
            if bonds and not bonds >> direction & 1 and not walked[at(start)]:
                length, rise = _walk(bits, ahead, walked, start)
                if rise and found:
                    return found, length
                if rise:
                    found = length
    return 0, 0


@inlined
def _walk(bits: np.ndarray, ahead: np.ndarray, walked: np.ndarray, start: int) -> tuple[int, int]:
    """Walk the hull through the state `start`. Returns its length, and its net number of steps north."""
    state, length, rise = start, 0, 0
    while True:
        walked[at(min(state, len(walked) - 1))] = True
        present, direction = _bits_at(bits, state, 1), state & 3
        rise += present * (int64(direction == _NORTH) - int64(direction == _SOUTH))
        state = choose(present != 0, int64(ahead[at(state)]), state & ~3 | (state + 1) & 3)
        length += 1
        if state == start:
            return length, rise
