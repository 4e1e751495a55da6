"""Choose the sizes L at which a lattice is simulated, and the number of samples at each.

The config lists sizes and sample counts for the square lattice. Any other lattice gets sizes with about as
many bonds, so that it costs about as much. Above two dimensions they come from a *ladder*: a fixed list of
sizes, whose entries are its *rungs*. A lattice's arrows may repeat a *tile*, and L must be a multiple of its
*period*. A *model* is the lattice's definition.

The first functions here serve the simulation called `arms`. It cuts a *box* of side L from the lattice, and
counts the sites from which paths lead to its surface. It leaves out the sites in a *margin* next to the
surface. Its boxes must be scaled copies of each other: the margin is always the same fraction of L, and the
tile meets the surface in the same way.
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
    """Return the ratio of a box's side L to the width of its margin.

    It is 8, unless even the smallest boxes with that ratio would have too many bonds. It is then 4.
    """
    return 8 if model.n_bonds(FEWEST_BOXES * _smallest_box(model, 8)) <= _CHEAP_BONDS else 4


def size_step(model: Model) -> int:
    """Return the number that the side of a box must be a multiple of, for boxes to be scaled copies."""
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
    """Return the smallest side L for a box whose margin is L/`divisor` wide.

    Both the box and the part inside its margin must hold a whole number of tiles. The arrows must also look
    the same from the corner of that inner part as from the corner of the box.
    """
    return divisor * next(
        margin
        for margin in count(1)
        if divisor * margin % model.period == 2 * margin % model.period == 0 and _looks_alike(model, margin)
    )


def _looks_alike(model: Model, shift: int) -> bool:
    """Return whether the arrows are unchanged when the lattice is shifted by `shift` cells along every axis.

    It also counts if the shift reverses them all, since that only swaps the paths out of a site with the
    paths into it.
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
# Above three dimensions only small L are affordable. So that a fit still has enough sizes, the rungs are
# closer, and a lattice may have _MORE_BONDS times as many bonds as the square one.
_LADDER_HIGH = sorted({2, 3, *(start << power for start in (4, 5, 6) for power in range(20))})
_MORE_BONDS = 8
_SQUARE_STEP = 8  # of the boxes on the square lattice


def _ladder(model: Model) -> list[int]:
    return [rung * model.period for rung in (_LADDER_3D if model.dimension == 3 else _LADDER_HIGH)]


def takes_sizes_as_typed(model: Model) -> bool:
    """Return whether the config's sizes, which are meant for the square lattice, suit this model too."""
    return model.is_square and model.period <= 2


def adapt_size(model: Model, size: int, for_fits: bool = True) -> int:
    """Return the L at which the model has about as many bonds as the square lattice has at `size`.

    `for_fits` says that the size is one of several in a fit against L. Above three dimensions it may then
    have eight times as many bonds.
    """
    if takes_sizes_as_typed(model):
        return size
    bonds_per_cell = model.n_bonds(1)
    if model.dimension >= 3:
        allowance = _MORE_BONDS if for_fits and model.dimension > 3 else 1
        ideal = (2 * size**2 * allowance / bonds_per_cell) ** (1 / model.dimension)
        return min(_ladder(model), key=lambda rung: abs(math.log(rung / ideal)))
    # One ratio for all sizes keeps L and 2L in pairs, for the p_c at which their wrapping curves cross.
    odd_part = model.period // (model.period & -model.period)
    ratio = odd_part * 2.0 ** round(math.log2(math.sqrt(2 / bonds_per_cell) / odd_part))
    return max(model.smallest_size, round(size * ratio / model.period) * model.period)


def adapt_counts(model: Model, counts: Mapping[int, int], for_fits: bool = True) -> dict[int, int]:
    """Return a dict from L to the number of samples for this model, given that of the square lattice."""
    if takes_sizes_as_typed(model):
        return dict(counts)
    sizes = sorted({adapt_size(model, size, for_fits) for size in counts})
    if model.dimension >= 3:
        sizes = [rung for rung in _ladder(model) if sizes[0] <= rung <= sizes[-1]]
    # Several small sizes can round to one L, as under a large tile. Add sizes, so that fits have enough.
    while len(sizes) < min(len(counts), 4):
        sizes.append(_next_size(model, sizes[-1]))
    return _counts_at(model, sizes, counts)


def adapt_to_step(model: Model, counts: Mapping[int, int], step: int, largest: int) -> dict[int, int]:
    """Return a dict from L to the number of samples for this model, with every L a multiple of `step`.

    `counts` is such a dict for the square lattice. No size exceeds `largest`, unless that would leave too few
    sizes for a fit.
    """
    if takes_sizes_as_typed(model) and step <= _SQUARE_STEP:
        return dict(counts)
    # Above two dimensions few multiples of `step` would be small enough, so more bonds are allowed.
    allowance = _MORE_BONDS if model.dimension > 2 else 1
    ideals = ((2 * size**2 * allowance / model.n_bonds(1)) ** (1 / model.dimension) for size in counts)
    sizes = {min(step * max(1, round(ideal / step)), largest) for ideal in ideals}
    if len(sizes) < len(counts):
        sizes.update(step * rung for rung in range(1, FEWEST_BOXES + 1))
    return _counts_at(model, sorted(sizes), counts)


def _counts_at(model: Model, sizes: list[int], counts: Mapping[int, int]) -> dict[int, int]:
    """Return the number of samples at each of `sizes`, given the square lattice's `counts` by L.

    Each size takes the count of the square lattice that is nearest to it in number of bonds. If it has over
    twice as many bonds as that one, the count is cut in proportion.
    """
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
