"""The open box of the experiment `arms`: its margin, the sizes that it may have, and the torus round it."""

import math
from itertools import count

import numpy as np

from sccperc.systems.cell import BACKWARD, FORWARD
from sccperc.systems.model import Model

FEWEST_BOXES = 4  # that a fit needs
_CHEAP_BONDS = 2**17  # the cubic lattice at L = 32 has three quarters of these


def margin_divisor(model: Model) -> int:
    """The margin is L/8, or L/4 where that would make even the smallest boxes dear."""
    return 8 if model.n_bonds(FEWEST_BOXES * _smallest_box(model, 8)) <= _CHEAP_BONDS else 4


def size_step(model: Model) -> int:
    """Boxes whose sides are multiples of this differ only in scale."""
    return _smallest_box(model, margin_divisor(model))


def margin_of(model: Model, size: int) -> int:
    return size // margin_divisor(model)


def n_counted(model: Model, size: int) -> int:
    """The sites of the cells that are inside the margin."""
    return model.n_sites(size - 2 * margin_of(model, size))


def torus_round(model: Model, size: int) -> int:
    """The smallest torus that holds the box, with a border of its own on every side."""
    return model.period * math.ceil((size + 2 * model.cell.reach) / model.period)


def _smallest_box(model: Model, divisor: int) -> int:
    """The box and its counted part hold whole tiles, and the counted part starts where the tile does."""
    return divisor * next(
        margin
        for margin in count(1)
        if divisor * margin % model.period == 2 * margin % model.period == 0 and _looks_alike(model, margin)
    )


def _looks_alike(model: Model, shift: int) -> bool:
    """From so many cells along the diagonal. Reversing every arrow only swaps the two floods."""
    if (pattern := model.pattern) is None:
        return True
    shifted = np.roll(pattern, shift, axis=tuple(range(1, pattern.ndim)))
    reverse = BACKWARD * (pattern & FORWARD > 0) + FORWARD * (pattern & BACKWARD > 0)
    return np.array_equal(shifted, pattern) or np.array_equal(shifted, reverse)
