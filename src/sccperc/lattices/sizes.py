"""Choose the sizes L at which a lattice is run.

A scale lists sizes for the square lattice. Any other lattice gets sizes with about as many bonds. Above two
dimensions they come from a *ladder*: a fixed list of sizes, whose entries are its *rungs*.

The experiment `arms` counts the sites of a box from which paths lead to its surface. It leaves out a *margin*
next to the surface, and needs boxes that differ only in scale. The first functions here choose those.
"""

import math
from collections.abc import Mapping
from itertools import count

import numpy as np

from sccperc.lattices.cell import BACKWARD, FORWARD
from sccperc.lattices.model import Model

FEWEST_BOXES = 4  # that a fit to the arms needs
_CHEAP_BONDS = 2**17  # the cubic lattice at L = 32 has three quarters of these


def margin_divisor(model: Model) -> int:
    """Return L over the margin: 8, or 4 where even the smallest boxes would then have too many bonds."""
    return 8 if model.n_bonds(FEWEST_BOXES * _smallest_box(model, 8)) <= _CHEAP_BONDS else 4


def size_step(model: Model) -> int:
    """Return the number that the side of a box must be a multiple of, so that boxes differ only in scale."""
    return _smallest_box(model, margin_divisor(model))


def margin_of(model: Model, size: int) -> int:
    return size // margin_divisor(model)


def n_counted(model: Model, size: int) -> int:
    """Return the number of sites of the box that are not in its margin."""
    return model.n_sites(size - 2 * margin_of(model, size))


def torus_round(model: Model, size: int) -> int:
    """Return the L of the smallest torus that holds the box, with a border of cells on every side."""
    return model.period * math.ceil((size + 2 * model.cell.reach) / model.period)


def _smallest_box(model: Model, divisor: int) -> int:
    """Return the smallest L at which the box and its inner part hold whole tiles, and start alike."""
    return divisor * next(
        margin
        for margin in count(1)
        if divisor * margin % model.period == 2 * margin % model.period == 0 and _looks_alike(model, margin)
    )


def _looks_alike(model: Model, shift: int) -> bool:
    """Return whether the arrows look the same from `shift` cells along the diagonal.

    They may also all be reversed, which only swaps the paths out of a site with the paths into it.
    """
    pattern = model.pattern
    if pattern is None:
        return True
    shifted = np.roll(pattern, shift, axis=tuple(range(1, pattern.ndim)))
    reverse = BACKWARD * (pattern & FORWARD > 0) + FORWARD * (pattern & BACKWARD > 0)
    return np.array_equal(shifted, pattern) or np.array_equal(shifted, reverse)


# Powers of two and the steps half way between, so that every size but the last two has its double.
_LADDER_3D = sorted(start << power for start in (4, 6) for power in range(24))
_MOST_EXCESS = 2.0  # a size with over this many times the bonds of the one it replaces gets fewer samples
# Above three dimensions only small L are affordable, so the rungs are closer, and fits get more bonds.
_LADDER_HIGH = sorted({2, 3, *(start << power for start in (4, 5, 6) for power in range(20))})
_MORE_BONDS = 8
_SQUARE_STEP = 8  # of the boxes on the square lattice


def _ladder(model: Model) -> list[int]:
    return [rung * model.period for rung in (_LADDER_3D if model.dimension == 3 else _LADDER_HIGH)]


def takes_sizes_as_typed(model: Model) -> bool:
    """Return whether a scale's sizes suit the model as they are."""
    return model.is_square and model.period <= 2


def adapt_size(model: Model, size: int, for_fits: bool = True) -> int:
    """Return the L with about as many bonds as the square lattice has at `size`."""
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
    """Return samples by size for this model, given samples by size for the square lattice."""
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
    """Return samples by size for this model, given the square lattice's, at multiples of `step`.

    No size exceeds `largest`, unless too few are left for a fit.
    """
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
    """Return samples for each size: those of the square lattice nearest in bonds, or fewer if it is dear."""
    adapted = {}
    for size in sizes:
        bonds = model.n_bonds(size)
        nearest = min(counts, key=lambda square: abs(math.log(bonds / (2 * square**2))))
        excess = bonds / (2 * nearest**2)
        adapted[size] = counts[nearest] if excess <= _MOST_EXCESS else math.ceil(counts[nearest] / excess)
    return adapted


def _next_size(model: Model, size: int) -> int:
    if model.dimension >= 3:
        return next((rung for rung in _ladder(model) if rung > size), 2 * size)
    return 2 * size
