"""What given sites reach on a square torus, and the cluster of a site, for a sample in each lane.

Arcs are held as [vector, side, axis, y, x, word], at the bond that leads east or north from (x, y). Side 0
runs that way, and side 1 against it.
"""

import numpy as np

from sccperc.kernels.jit import inlined, kernel
from sccperc.kernels.lanes import WORDS, any_set, load, spread, store

# As the side that water takes east and north.
DOWNSTREAM, UPSTREAM = range(2)


@kernel
def flood(arcs: np.ndarray, side: int, is_cut: bool, wet: np.ndarray, stale: np.ndarray) -> None:
    """Spread wet[vector, y, x] as far as it goes. A torus that `is_cut` has no arcs from top row to bottom.

    Rows are swept up and down in turn, and only those beside a change. `stale` is room for a flag a row.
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
    """Take water from the rows on either side, carry it east and then west, and tell whether any moved."""
    size, last = len(wet), (len(wet) - 1) * WORDS
    below, above = y - 1 if y else size - 1, y + 1 if y + 1 < size else 0
    # Across the cut a row takes water from itself, which adds nothing.
    row, south, north = (
        wet[y],
        wet[y if is_cut and below > y else below],
        wet[y if is_cut and above < y else above],
    )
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
    """Move the cluster that both floods from a site have wet into bonds[vector, y, x, direction].

    The arcs into or out of either flood are closed too, since no cycle has one.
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
