"""The rules whose arrows are drawn afresh for each sample.

They take only raw words from the bit generator, since numpy keeps those the same in every release.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

from sccperc.config.definition import Function, Neighbours, Random
from sccperc.lattices import Model
from sccperc.lattices.cell import ALWAYS_SHIFT, BACKWARD, FORWARD, MISSING, TWO_WAY, Cell
from sccperc.lattices.own_rule import own_arrows
from sccperc.lattices.rules import Weights, is_plain, site_choices, slot_weights
from sccperc.lattices.torus import repeat_tile, seen_from

# From 32 random bits to sets of slots, each with the shift of its arcs among the arrows.
_Pick = Callable[[np.ndarray], list[tuple[np.ndarray, int]]]


def _pick_evenly(degree: int, k: int) -> _Pick:
    sets = np.array(
        [sum(1 << slot for slot in chosen) for chosen in combinations(range(degree), k)], np.uint16
    )
    return lambda bits: [(sets[bits % len(sets)], 0)]


def _pick_by_chance(weights: Weights, k: float, with_extra: bool) -> _Pick:
    chosen, extra, chances = site_choices(weights, k, with_extra)
    limits = np.rint(np.cumsum(chances[:-1]) * 2**32).astype(np.int64)

    def pick(bits: np.ndarray) -> list[tuple[np.ndarray, int]]:
        rows = np.searchsorted(limits, bits, side="right")
        return [(chosen[rows], ALWAYS_SHIFT), (extra[rows], 0)] if with_extra else [(chosen[rows], 0)]

    return pick


def neighbour_arrows(model: Model, rule: Neighbours, size: int) -> Callable[[np.ndarray], np.ndarray]:
    """From 32 random bits [sample, site] to arrows [sample, bond]."""
    cell, shape, with_extra = model.cell, (size,) * model.dimension, model.percolation == "neighbour"
    picks = [
        _pick_evenly(len(weights), int(rule.k))
        if is_plain(rule) and not with_extra
        else _pick_by_chance(weights, rule.k, with_extra)
        for weights in slot_weights(rule, cell)
    ]

    def arrows_from(bits: np.ndarray) -> np.ndarray:
        bits = bits.reshape(-1, len(cell.sites), *shape)
        arrows = np.zeros((len(bits), len(cell.bonds), *shape), np.uint8)
        for site, slots in enumerate(cell.slots):
            for chosen, shift in picks[site](bits[:, site]):
                for number, slot in enumerate(slots):
                    points = (chosen >> number & 1).astype(np.uint8) << shift + slot.side
                    arrows[:, slot.bond] |= seen_from(points, tuple(-n for n in slot.bond_offset))
        return arrows.reshape(len(bits), -1)

    return arrows_from


# From a stream and a count to arrows [sample, bond].
DrawArrows = Callable[[np.random.BitGenerator, int], np.ndarray]

_CHUNK = 1 << 20


def random_integers(stream: np.random.BitGenerator, count: int, length: int, dtype: type) -> np.ndarray:
    """`count` rows of random bits. A row is the same however many are drawn at once."""
    words = -(-length * np.dtype(dtype).itemsize // 8)
    return stream.random_raw((count, words)).view(dtype)[:, :length]


def independent_arrows(model: Model, size: int) -> DrawArrows:
    rule = model.orientation
    if model.pattern is not None:
        arrows = repeat_tile(model.pattern, size)[None]
        return lambda _stream, _count: arrows
    if isinstance(rule, Random):
        return _random_bonds(model, size)
    if isinstance(rule, Neighbours):
        arrows_from, n_sites = neighbour_arrows(model, rule, size), model.n_sites(size)
        return lambda stream, count: arrows_from(random_integers(stream, count, n_sites, np.uint32))
    if isinstance(rule, Function):
        return lambda stream, count: np.array(
            [own_arrows(rule, model.cell, size, np.random.Generator(branch(stream))) for _ in range(count)]
        )
    return _random_lines(model.cell, size)


def branch(stream: np.random.BitGenerator) -> np.random.BitGenerator:
    """A new stream, whose use leaves this one where it is."""
    return np.random.SFC64(stream.random_raw(2))


def add_two_way(
    shares: np.ndarray, stream: np.random.BitGenerator, count: int, arrows: np.ndarray
) -> np.ndarray:
    """Make bonds two-way, with a chance for each bond of the cell. `arrows` may be one row for them all."""
    bits = random_integers(stream, count, arrows.shape[1], np.uint32).reshape(count, len(shares), -1)
    turned = (bits < np.rint(shares * 2**32).astype(np.int64)[:, None]).reshape(count, -1)
    return arrows | (turned & (arrows != MISSING)) * np.uint8(TWO_WAY)


def _choose(
    stream: np.random.BitGenerator, out: np.ndarray, choice: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Fill out[sample, item] with a function of 32 random bits, without holding them all at once."""
    count, length = out.shape
    for rows in [out] if length <= _CHUNK else np.split(out, count):
        for start in range(0, length, _CHUNK):
            part = rows[:, start : start + _CHUNK]
            part[:] = choice(random_integers(stream, len(part), part.shape[1], np.uint32))
    return out


def _random_bonds(model: Model, size: int) -> DrawArrows:
    # Bonds that are all alike are drawn as one run, and otherwise a run for each bond of the cell.
    n_runs = 1 if is_plain(model.orientation) else len(model.cell.bonds)
    one_way = 1 - model.by_bond("two_way")[:n_runs]
    limits = np.rint(np.stack([model.by_bond("bias")[:n_runs] * one_way, one_way]) * 2**32).astype(np.int64)

    def arrow(bits: np.ndarray, forward: Any, one_way: Any) -> np.ndarray:
        return FORWARD + (bits >= forward).view(np.uint8) + (bits >= one_way).view(np.uint8)

    def draw(stream: np.random.BitGenerator, count: int) -> np.ndarray:
        if n_runs == 1:
            arrows = np.empty((count, model.n_bonds(size)), np.uint8)
            return _choose(stream, arrows, lambda bits: arrow(bits, *limits[:, 0].tolist()))
        bits = random_integers(stream, count, model.n_bonds(size), np.uint32).reshape(count, n_runs, -1)
        return arrow(bits, *limits[..., None]).reshape(count, -1)

    return draw


def _random_lines(cell: Cell, size: int) -> DrawArrows:
    n_lines, lines = straight_lines(cell, size)
    against = against_line(cell, size).view(np.uint8)

    def draw(stream: np.random.BitGenerator, count: int) -> np.ndarray:
        reverse = (random_integers(stream, count, n_lines, np.uint8) & 1).take(lines, axis=1) ^ against
        return FORWARD + (BACKWARD - FORWARD) * reverse

    return draw


def against_line(cell: Cell, size: int) -> np.ndarray:
    """Whether each bond is listed against its line: those of one line may be listed opposite ways."""
    against = [next((x < 0 for x in vector if abs(x) > 1e-3), False) for vector in _directions(cell)]
    return np.repeat(against, size**cell.dimension)


def straight_lines(cell: Cell, size: int) -> tuple[int, np.ndarray]:
    """The number of straight lines, and each bond's line. A line is a run of parallel bonds that touch."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    bonds = np.arange(len(cell.bonds) * size**cell.dimension, dtype=np.int32)
    planes, directions = bonds.reshape(-1, *(size,) * cell.dimension), _directions(cell)
    pairs = [np.empty((2, 0), np.int32)]
    for slots in cell.slots:
        for pair in combinations(slots, 2):
            if abs(directions[pair[0].bond] @ directions[pair[1].bond]) > 1 - 1e-6:
                pairs.append(np.array([seen_from(planes[end.bond], end.bond_offset).ravel() for end in pair]))
    links = np.concatenate(pairs, axis=1)
    touching = coo_array((np.ones(links.shape[1], bool), tuple(links)), shape=(len(bonds), len(bonds)))
    return connected_components(touching, directed=False)


def _directions(cell: Cell) -> np.ndarray:
    lengths = np.linalg.norm(cell.bond_vectors, axis=1, keepdims=True)
    return cell.bond_vectors / np.where(lengths > 0, lengths, 1)


def arc_masks(cell: Cell, arrows: np.ndarray) -> np.ndarray:
    """From arrows [bond, y, x] to a bit for each slot that leads out, as [site of the cell, y, x]."""
    masks = np.zeros((len(cell.sites), *arrows.shape[1:]), np.uint16)
    for site, slots in enumerate(cell.slots):
        for number, slot in enumerate(slots):
            outward = seen_from(arrows[slot.bond], slot.bond_offset)
            outward >>= slot.side
            outward &= 1
            masks[site] |= outward * np.uint16(1 << number)
    return masks
