"""Spanning in an open box, from the definition: clusters by Tarjan's algorithm, and paths by search."""

from itertools import product

import numpy as np

from twins.components import out_component, tarjan


def faces(model, size):
    """By axis: the sites with a bond that leaves by the low face, and those of the high one."""
    found = [(set(), set()) for _ in range(model.dimension)]
    for number, place in enumerate(product(range(size), repeat=model.dimension)):
        for site, slots in enumerate(model.cell.slots):
            for slot, axis in product(slots, range(model.dimension)):
                if not 0 <= (end := place[::-1][axis] + slot.offset[axis]) < size:
                    found[axis][end > 0].add(site * size**model.dimension + number)
    return found


class _Arc:
    def __init__(self, tail, head):
        self.tail, self.head = tail, head


def spans(ends, sides):
    """Whether a strong cluster touches both faces of each axis, and then whether a path crosses the first."""
    arcs = [_Arc(*arc) for arc in np.transpose(ends).tolist()]
    labels = tarjan(arcs, set().union(*(low | high for low, high in sides)))
    found = [bool({labels[site] for site in low} & {labels[site] for site in high}) for low, high in sides]
    source = [_Arc(-1, site) for site in sides[0][0]]
    return [*found, bool(out_component(arcs + source, -1) & sides[0][1])]
