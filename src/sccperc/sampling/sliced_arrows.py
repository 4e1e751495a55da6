"""The arrows of a sample in each lane, as [vector, side, bond, word]. Side 0 is forward, 1 backward."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import repeat

import numpy as np

from sccperc.config.definition import Ice, Neighbours, Random
from sccperc.kernels.lanes import WORDS, bernoulli, new_generator, new_lanes
from sccperc.lattices import Cell, Model
from sccperc.lattices.model import bond_units
from sccperc.lattices.rules import Weights, site_choices, slot_weights
from sccperc.lattices.torus import repeat_tile
from sccperc.sampling.arrows import against_line, straight_lines
from sccperc.sampling.ice import ICE_REUSE, WORD_ICE_VECTORS, ice_chain


@cache
def _chance_to_take(weights: Weights, done: int, wanted: int, taken: int) -> float:
    """Of the next slot, for a site that took the slots `taken` among the first `done`, and wants more."""
    if len(set(weights)) == 1:
        return wanted / (len(weights) - done)
    chosen, _, chances = site_choices(weights, wanted + taken.bit_count())
    so_far = chosen & (1 << done) - 1 == taken
    yes, no = (chances[so_far & (chosen >> done & 1 == bit)].sum() for bit in (1, 0))
    return float(yes / (yes + no))


def neighbour_lanes(
    model: Model, rule: Neighbours, size: int, units: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], None]:
    """Under `percolation: neighbour`, the sites that are set in `units` take one more."""
    cell, n_vectors, k = model.cell, len(units), int(rule.k)
    cells, axes = (size,) * model.dimension, tuple(range(model.dimension, 0, -1))
    coins, by_site = new_lanes(n_vectors, *cells), slot_weights(rule, cell)

    def start(generator: np.ndarray, site: int) -> dict[tuple[int, int], np.ndarray]:
        """The lanes in each state: how many slots they still want, and with weights which they have taken."""
        if model.percolation == "neighbour":
            more = units.reshape(n_vectors, -1, *cells, WORDS)[:, site]
        elif rule.k % 1:
            more = bernoulli(generator, rule.k % 1, coins)
        else:
            return {(k, 0): np.full_like(coins, ~np.uint64(0))}
        return {(k, 0): ~more, (k + 1, 0): more.copy()}

    def draw(generator: np.ndarray, arrows: np.ndarray) -> None:
        planes = arrows.reshape(n_vectors, 2, len(cell.bonds), *cells, WORDS)
        for site, (slots, weights) in enumerate(zip(cell.slots, by_site, strict=True)):
            states, remembered = start(generator, site), len(set(weights)) > 1
            for done, slot in enumerate(slots):
                chosen, later = np.zeros_like(coins), dict[tuple[int, int], np.ndarray]()
                for (wanted, taken), lanes in sorted(states.items()):
                    chance = _chance_to_take(weights, done, wanted, taken)
                    if chance > 0:
                        takers = lanes & bernoulli(generator, chance, coins)
                        chosen |= takers
                        lanes ^= takers
                        if wanted > 1:
                            _join(later, (wanted - 1, taken | remembered << done), takers)
                    if chance < 1:
                        _join(later, (wanted, taken), lanes)
                planes[:, slot.side, slot.bond] = np.roll(chosen, slot.bond_offset, axis=axes)
                states = later

    return draw


def _join(states: dict[tuple[int, int], np.ndarray], state: tuple[int, int], lanes: np.ndarray) -> None:
    states[state] = states[state] | lanes if state in states else lanes


# From a block's stream to the arrows of each of its batches, which overwrite those of the last.
Source = Callable[[np.random.BitGenerator], Iterator[np.ndarray]]
_Draw = Callable[[np.ndarray, np.ndarray], None]

_ALL = ~np.uint64(0)


def sliced_arrows(model: Model, size: int, units: np.ndarray, ice_by_word: bool = False) -> Source:
    """A batch has one row where its vectors share their arrows, and a tile's is one arrow that is set.

    Where nothing is diluted they are the open arcs, given what `units` holds as the batch is drawn.
    `ice_by_word` suits short blocks, which could not repay a state of ice for every lane.
    """
    if model.tile is not None and model.is_diluted:
        return lambda _stream: repeat(np.full((1, 1, 1, WORDS), _ALL))
    by_rule, shares = _by_rule(model, size, units, ice_by_word), model.two_way_on_top
    if shares is None and model.percolation != "two_way":
        return by_rule
    arrows, coins = new_lanes(len(units), 2, model.n_bonds(size)), new_lanes(len(units), model.n_bonds(size))
    unit_of = bond_units(model, size)[:, 0]

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        generator = new_generator(stream)
        for drawn in by_rule(stream):
            turned = (
                _coins_by_bond(generator, model.by_bond("two_way"), coins)
                if shares is not None
                else np.uint64(0)
            )
            if model.percolation == "two_way":
                turned = turned | (units[:, unit_of] if len(unit_of) else units)
            yield np.bitwise_or(drawn, (turned & (drawn[:, 0] | drawn[:, 1]))[:, None], out=arrows)

    return batches


def _by_rule(model: Model, size: int, units: np.ndarray, ice_by_word: bool) -> Source:
    rule, n_vectors = model.orientation, len(units)
    if model.pattern is not None:
        ways = repeat_tile(model.pattern, size) >> np.arange(2)[:, None] & 1
        return lambda _stream: repeat(
            np.repeat((ways.astype(np.uint64) * _ALL)[None, ..., None], WORDS, axis=3)
        )
    if isinstance(rule, Ice):
        return (_ice_by_word if ice_by_word else _ice)(model, rule, size, n_vectors)
    if isinstance(rule, Random):
        draw = _random_bonds(model, new_lanes(n_vectors, model.n_bonds(size)))
    elif isinstance(rule, Neighbours):
        draw = neighbour_lanes(model, rule, size, units)
    elif rule.rule == "random_lines":
        draw = _random_lines(model.cell, size)
    else:
        raise ValueError(f"the rule {rule.rule} cannot be drawn in lanes")
    arrows = new_lanes(n_vectors, 2, model.n_bonds(size))

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        generator = new_generator(stream)
        while True:
            draw(generator, arrows)
            yield arrows

    return batches


def _coins_by_bond(generator: np.ndarray, chances: np.ndarray, coins: np.ndarray) -> np.ndarray:
    """Fill coins[vector, bond], with a chance for each bond of the cell."""
    if len(set(chances)) == 1:
        return bernoulli(generator, float(chances[0]), coins)
    planes = coins.reshape(len(coins), len(chances), -1, WORDS)
    for bond, chance in enumerate(chances.tolist()):
        planes[:, bond] = bernoulli(generator, chance, new_lanes(*planes[:, bond].shape[:2]))
    return coins


def _random_bonds(model: Model, coins: np.ndarray) -> _Draw:
    bias, two_way = model.by_bond("bias"), model.by_bond("two_way")

    def draw(generator: np.ndarray, arrows: np.ndarray) -> None:
        arrows[:, 0] = _coins_by_bond(generator, bias, coins)
        np.invert(coins, out=arrows[:, 1])
        if two_way.any():
            arrows |= _coins_by_bond(generator, two_way, coins)[:, None]

    return draw


def _random_lines(cell: Cell, size: int) -> _Draw:
    n_lines, lines = straight_lines(cell, size)
    against = (against_line(cell, size) * _ALL)[:, None]

    def draw(generator: np.ndarray, arrows: np.ndarray) -> None:
        coins = bernoulli(generator, 0.5, new_lanes(len(arrows), n_lines))
        np.bitwise_xor(coins.take(lines, axis=1), against, out=arrows[:, 0])
        np.invert(arrows[:, 0], out=arrows[:, 1])

    return draw


def _ice(model: Model, rule: Ice, size: int, n_vectors: int) -> Source:
    """Each lane takes its own state of the block's chain, and keeps it for many vectors."""
    arrows = new_lanes(1, 2, model.n_bonds(size))
    weights = (1 << np.arange(8, dtype=np.uint8))[:, None]

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        advance = ice_chain(rule, size, stream, model.cell.aspect)
        while True:
            for word in range(WORDS):
                forward = (advance(64) & 1).reshape(8, 8, -1)
                octets = (forward * weights).sum(axis=1, dtype=np.uint8)
                arrows[0, 0, :, word] = np.ascontiguousarray(octets.T).view("<u8")[:, 0]
            np.invert(arrows[:, 0], out=arrows[:, 1])
            yield from repeat(arrows, max(1, ICE_REUSE[rule.sampler] // n_vectors))

    return batches


def _ice_by_word(model: Model, rule: Ice, size: int, n_vectors: int) -> Source:
    """Each word takes a state of the block's chain for all its lanes, and keeps it for a few vectors."""
    arrows = new_lanes(n_vectors, 2, model.n_bonds(size))
    groups = arrows.reshape(-1, math.gcd(n_vectors, WORD_ICE_VECTORS), *arrows.shape[1:])

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        advance = ice_chain(rule, size, stream, model.cell.aspect)
        while True:
            forward = (advance(len(groups) * WORDS) & 1).reshape(len(groups), 1, WORDS, -1)
            groups[:, :, 0] = forward.swapaxes(2, 3).copy() * _ALL
            np.invert(arrows[:, 0], out=arrows[:, 1])
            yield from repeat(arrows, WORD_ICE_VECTORS // groups.shape[1])

    return batches
