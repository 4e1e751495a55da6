"""The sizes that a lattice runs: the boxes of `arms`, and those that cost what a scale's do on squares."""

import math
from collections.abc import Mapping
from itertools import count

import numpy as np

from sccperc.lattices.cell import BACKWARD, FORWARD
from sccperc.lattices.model import Model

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


# Powers of two and the steps half way between, so that every size but the last two has its double.
_LADDER_3D = sorted(start << power for start in (4, 6) for power in range(24))
_DEAREST = 2.0  # a size that costs more than this many times the one it replaces gets fewer samples


# Above three dimensions a torus is small at any price, so every L counts, and fits get more bonds.
_LADDER_HIGH = sorted({2, 3, *(start << power for start in (4, 5, 6) for power in range(20))})
_MORE_BONDS = 8
_SQUARE_STEP = 8  # of the boxes on the square lattice


def _ladder(model: Model) -> list[int]:
    return [rung * model.period for rung in (_LADDER_3D if model.dimension == 3 else _LADDER_HIGH)]


def takes_sizes_as_typed(model: Model) -> bool:
    return model.is_square and model.period <= 2


def adapt_size(model: Model, size: int, for_fits: bool = True) -> int:
    """The L with about as many bonds as the square lattice has at `size`."""
    if takes_sizes_as_typed(model):
        return size
    bonds_per_cell = model.n_bonds(1)
    if model.dimension >= 3:
        allowance = _MORE_BONDS if for_fits and model.dimension > 3 else 1
        ideal = (2 * size**2 * allowance / bonds_per_cell) ** (1 / model.dimension)
        return min(_ladder(model), key=lambda rung: abs(math.log(rung / ideal)))
    # One ratio for all sizes keeps L and 2L in pairs, which the cell-to-cell estimate needs.
    odd_part = model.period // (model.period & -model.period)
    ratio = odd_part * 2.0 ** round(math.log2(math.sqrt(2 / bonds_per_cell) / odd_part))
    return max(model.smallest_size, round(size * ratio / model.period) * model.period)


def adapt_counts(model: Model, counts: Mapping[int, int], for_fits: bool = True) -> dict[int, int]:
    """Samples by size for this model, from samples by size for the square lattice."""
    if takes_sizes_as_typed(model):
        return dict(counts)
    sizes = sorted({adapt_size(model, size, for_fits) for size in counts})
    if model.dimension >= 3:
        sizes = [rung for rung in _ladder(model) if sizes[0] <= rung <= sizes[-1]]
    # Small sizes can fall together, as under a large tile. The fits still need their three points.
    while len(sizes) < min(len(counts), 4):
        sizes.append(_next_size(model, sizes[-1]))
    return _counts_at(model, sizes, counts)


def adapt_to_step(model: Model, counts: Mapping[int, int], step: int, largest: int) -> dict[int, int]:
    """The same for an experiment whose sizes are multiples of `step`, up to `largest`."""
    if takes_sizes_as_typed(model) and step <= _SQUARE_STEP:
        return dict(counts)
    # So coarse a ladder has few rungs above two dimensions, unless it gets more bonds.
    allowance = _MORE_BONDS if model.dimension > 2 else 1
    ideals = ((2 * size**2 * allowance / model.n_bonds(1)) ** (1 / model.dimension) for size in counts)
    sizes = {min(step * max(1, round(ideal / step)), largest) for ideal in ideals}
    if len(sizes) < len(counts):
        sizes.update(step * rung for rung in range(1, FEWEST_BOXES + 1))
    return _counts_at(model, sorted(sizes), counts)


def _counts_at(model: Model, sizes: list[int], counts: Mapping[int, int]) -> dict[int, int]:
    adapted = {}
    for size in sizes:
        bonds = model.n_bonds(size)
        nearest = min(counts, key=lambda square: abs(math.log(bonds / (2 * square**2))))
        excess = bonds / (2 * nearest**2)
        adapted[size] = counts[nearest] if excess <= _DEAREST else math.ceil(counts[nearest] / excess)
    return adapted


def _next_size(model: Model, size: int) -> int:
    if model.dimension >= 3:
        return next((rung for rung in _ladder(model) if rung > size), 2 * size)
    return 2 * size
