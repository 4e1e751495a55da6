"""Draw 512 samples at once, with a sample in each bit, and find those in which a cycle goes round the torus.

A *vector* is 512 bits in eight 64-bit *words*, and a *lane* is one bit's position in it, which belongs to one
sample. Each bond and site has a vector, so one logical operation acts on it in all 512 samples. A *batch* is
one or more such sets of 512 samples, and an array's index `vector` says which set. A *block* is a run of
batches that has its own random generators, or *streams*.

A *unit* is a bond or a site, whichever is occupied at random. A bond's *arrows* say which ways it can be
crossed. They are held as [vector, side, bond, word], where side 0 is forward and side 1 backward. A model's
*rule* decides them, and a *source* is a function that takes a block's stream and yields each batch's arrows.
Under the rule *ice* each site has two arrows in and two out, and a Markov chain draws such arrangements.

A directed cycle *winds* if it goes round the torus. A *flood* tests for that, by letting water run along the
open arrows. It runs on the lattice or on its planar *dual*, which has a site in each face.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sccperc.config.definition import Ice, Neighbours, Random
from sccperc.kernels.flood import Basin, Course, find_winding, new_basin
from sccperc.kernels.lanes import (
    POWERS,
    RECORD_BITS,
    WORDS,
    add_power_sums,
    bernoulli,
    new_generator,
    new_lanes,
)
from sccperc.lattices import Cell, Model
from sccperc.lattices.cell import repeat_tile
from sccperc.lattices.model import bond_units
from sccperc.lattices.rules import Weights, site_choices, slot_weights
from sccperc.lattices.topology import planar_dual
from sccperc.sampling.flood_tables import flood_tables
from sccperc.sampling.samples import (
    LANE_ICE_VECTORS,
    WORD_ICE_VECTORS,
    Streams,
    against_line,
    ice_chain,
    straight_lines,
)

ALL_LANES = ~np.uint64(0)

# A flood has room for this many turns of the torus, or this many rows if that is more. One that needs more
# leaves its last lanes to a slow, exact search.
_MOST_PERIODS = 8
_ROWS_AT_LEAST = 256

# From a block's stream to the arrows of each of its batches, which overwrite those of the last.
_Source = Callable[[np.random.BitGenerator], Iterator[np.ndarray]]
# It fills an array of arrows, given the state of a generator of random vectors and that array.
_Fill = Callable[[np.ndarray, np.ndarray], None]


class Flood(NamedTuple):
    """A question for a flood: does a cycle wind in this direction, on the lattice or on its dual?"""

    direction: str
    dual: bool = False


class Vectors(NamedTuple):
    """A batch of samples, 512 to a vector."""

    units: np.ndarray  # [vector, unit, word]: the occupied ones
    # [vector, side, bond, word]. The first axis has length 1 if the vectors share their arrows. Under bond or
    # site percolation a fixed pattern is built into the flood, and this is then one vector with all bits set.
    # Under other kinds of percolation it holds only the arrows that are open.
    arrows: np.ndarray


class LaneSampler:
    """Draws and floods the samples of one model at one size, in batches of 512 x `n_vectors`.

    A different `n_vectors` gives different samples from the same streams. Arrangements of ice are slow to
    draw. By default each lane has its own, which it keeps for many batches. With `ice_by_word` the 64 lanes
    of a word share one, which suits blocks that are too short to be worth 512 arrangements.
    """

    def __init__(self, model: Model, size: int, n_vectors: int, ice_by_word: bool = False) -> None:
        self.model = model
        self.size = size
        self._units = new_lanes(n_vectors, model.n_units(size))
        self._arrows = _arrow_source(model, size, self._units, ice_by_word)
        self._flooded = model
        self._every_bond = None
        if not model.is_diluted:
            # The arrows are then the open arcs, as on random diodes with every bond occupied.
            self._flooded = Model(model.cell, Random(rule="random", two_way=0, bias=0.5), "bond")
            self._every_bond = new_lanes(n_vectors, model.n_bonds(size))
            self._every_bond[...] = ALL_LANES
        self._records = new_lanes(RECORD_BITS)
        self._courses: dict[Flood, tuple[Course, Basin]] = {}
        self._basins: dict[tuple[int, int, int], Basin] = {}

    def batches(self, streams: Streams, p: float) -> Iterator[Vectors]:
        """Yield a block's batches without end, with each unit occupied with probability p.

        Each batch overwrites the arrays of the one before.
        """
        generator = new_generator(streams.keys)
        arrows = self._arrows(streams.arrows)
        while True:
            yield Vectors(bernoulli(generator, p, self._units), next(arrows))

    def course(self, flood: Flood) -> tuple[Course, Basin]:
        """Return the order in which a flood visits the sites, and its work arrays. Both are made once."""
        if flood not in self._courses:
            cell = planar_dual(self.model.cell) if flood.dual else self.model.cell
            assert cell is not None
            course = flood_tables(self._flooded, cell, self.size, *flood)
            height = max(_MOST_PERIODS * self.size, _ROWS_AT_LEAST)
            # Floods of one shape share their memory, which then stays in the cache.
            shape = (self.size * len(cell.sites), course.keys.shape[1], height)
            if shape not in self._basins:
                self._basins[shape] = new_basin(self.size, *shape)
            self._courses[flood] = (course, self._basins[shape])
        return self._courses[flood]

    def winds(self, batch: Vectors, floods: list[Flood]) -> np.ndarray:
        """Return the lanes in which a cycle winds in each flood's direction, as [flood, vector, word]."""
        winds = new_lanes(len(floods), len(batch.units))
        units = batch.units if self._every_bond is None else self._every_bond
        for flood, row in zip(floods, winds, strict=True):
            find_winding(*self.course(flood), units, batch.arrows, row)
        return winds

    def new_sums(self, n_flags: int) -> np.ndarray:
        """Return an array of zeros for `add`, with a row for each set of answers to `n_flags` questions."""
        return np.zeros((2**n_flags, POWERS), np.int64)

    def add(self, batch: Vectors, flags: np.ndarray, centre: int, sums: np.ndarray) -> None:
        """Add each sample's (m - centre)^k to sums[row, k], for k = 0 to 4. m counts its occupied units.

        `flags` holds each sample's answers to some yes-or-no questions, as [question, vector, word], such as
        `winds` returns. They choose the sample's row: its answer to question j is bit j of the row's index.
        """
        add_power_sums(batch.units, flags, centre, self._records, sums)


def pattern_in_lanes(pattern: np.ndarray, size: int) -> np.ndarray:
    """Repeat a fixed pattern of arrows over the torus, the same in every lane, as words [side, bond, 1]."""
    sides = repeat_tile(pattern, size) >> np.arange(2)[:, None] & 1
    return (sides.astype(np.uint64) * ALL_LANES)[..., None]


def _arrow_source(model: Model, size: int, units: np.ndarray, ice_by_word: bool) -> _Source:
    """Return a function that takes a stream of random numbers and yields each batch's arrows in turn.

    The model's rule gives each bond a direction, and some bonds are then made two-way. In two kinds of
    percolation, `two_way` and `neighbour`, the arrows also depend on which bonds or sites are occupied. The
    array `units` says which those are, so fill it before asking for a batch's arrows.
    """
    if model.tile is not None and model.is_diluted:
        return lambda _stream: repeat(np.full((1, 1, 1, WORDS), ALL_LANES))
    by_rule = _rule_source(model, size, units, ice_by_word)
    turns_by_chance = model.two_way_on_top is not None
    if not turns_by_chance and model.percolation != "two_way":
        return by_rule
    arrows = new_lanes(len(units), 2, model.n_bonds(size))
    coins = new_lanes(len(units), model.n_bonds(size))
    unit_of = bond_units(model, size)[:, 0]

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        generator = new_generator(stream)
        for drawn in by_rule(stream):
            turned: np.ndarray | np.uint64 = np.uint64(0)
            if turns_by_chance:
                turned = _coins_by_bond(generator, model.by_bond("two_way"), coins)
            if model.percolation == "two_way":
                turned = turned | (units[:, unit_of] if len(unit_of) else units)
            yield np.bitwise_or(drawn, (turned & (drawn[:, 0] | drawn[:, 1]))[:, None], out=arrows)

    return batches


def _rule_source(model: Model, size: int, units: np.ndarray, ice_by_word: bool) -> _Source:
    """Return the source of the arrows that a model's rule gives, before more bonds are made two-way."""
    rule = model.orientation
    n_vectors = len(units)
    if model.pattern is not None:
        fixed = np.repeat(pattern_in_lanes(model.pattern, size)[None], WORDS, axis=3)
        return lambda _stream: repeat(fixed)
    if isinstance(rule, Ice):
        return (_ice_by_word if ice_by_word else _ice_by_lane)(model, rule, size, n_vectors)
    if isinstance(rule, Random):
        fill = _random_bonds(model, new_lanes(n_vectors, model.n_bonds(size)))
    elif isinstance(rule, Neighbours):
        fill = _random_neighbours(model, rule, size, units)
    elif rule.rule == "random_lines":
        fill = _random_lines(model.cell, size)
    else:
        raise ValueError(f"the rule {rule.rule} cannot be drawn in lanes")
    arrows = new_lanes(n_vectors, 2, model.n_bonds(size))

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        generator = new_generator(stream)
        while True:
            fill(generator, arrows)
            yield arrows

    return batches


def _coins_by_bond(generator: np.ndarray, chances: np.ndarray, coins: np.ndarray) -> np.ndarray:
    """Fill coins[vector, bond] with random bits, and return it.

    `chances` gives the probability of a 1 for each bond of the lattice's unit cell.
    """
    if len(set(chances)) == 1:
        return bernoulli(generator, float(chances[0]), coins)
    planes = coins.reshape(len(coins), len(chances), -1, WORDS)
    for bond, chance in enumerate(chances.tolist()):
        planes[:, bond] = bernoulli(generator, chance, new_lanes(*planes[:, bond].shape[:2]))
    return coins


def _random_bonds(model: Model, coins: np.ndarray) -> _Fill:
    """Return a function that makes each bond forward, backward or two-way, independently of the others."""
    bias = model.by_bond("bias")
    two_way = model.by_bond("two_way")

    def fill(generator: np.ndarray, arrows: np.ndarray) -> None:
        arrows[:, 0] = _coins_by_bond(generator, bias, coins)
        np.invert(coins, out=arrows[:, 1])
        if two_way.any():
            arrows |= _coins_by_bond(generator, two_way, coins)[:, None]

    return fill


def _random_lines(cell: Cell, size: int) -> _Fill:
    """Return a function that points each straight line of bonds one way or the other, by a coin."""
    n_lines, lines = straight_lines(cell, size)
    against = (against_line(cell, size) * ALL_LANES)[:, None]

    def fill(generator: np.ndarray, arrows: np.ndarray) -> None:
        coins = bernoulli(generator, 0.5, new_lanes(len(arrows), n_lines))
        np.bitwise_xor(coins.take(lines, axis=1), against, out=arrows[:, 0])
        np.invert(arrows[:, 0], out=arrows[:, 1])

    return fill


def _random_neighbours(model: Model, rule: Neighbours, size: int, units: np.ndarray) -> _Fill:
    """Return a function that points each site to k of its neighbours.

    It goes through a site's *slots*, the ends of the bonds that meet there, and takes or leaves each at
    random. The chance of taking one depends on the lane's *state*: how many more slots the site wants and, if
    slots have unequal weights, which it has taken. Under `percolation: neighbour`, the sites that are set in
    `units` want k + 1.
    """
    cell = model.cell
    n_vectors = len(units)
    k = int(rule.k)
    cells = (size,) * model.dimension
    axes = tuple(range(model.dimension, 0, -1))
    coins = new_lanes(n_vectors, *cells)
    weights_by_site = slot_weights(rule, cell)

    def first_states(generator: np.ndarray, site: int) -> dict[tuple[int, int], np.ndarray]:
        """Return a dict from each starting state to the lanes in it, for one site of the unit cell."""
        if model.percolation == "neighbour":
            more = units.reshape(n_vectors, -1, *cells, WORDS)[:, site]
        elif rule.k % 1:
            more = bernoulli(generator, rule.k % 1, coins)
        else:
            return {(k, 0): np.full_like(coins, ALL_LANES)}
        return {(k, 0): ~more, (k + 1, 0): more.copy()}

    def fill(generator: np.ndarray, arrows: np.ndarray) -> None:
        """Fill the arrows of a batch, one slot at a time."""
        planes = arrows.reshape(n_vectors, 2, len(cell.bonds), *cells, WORDS)
        for site, (slots, weights) in enumerate(zip(cell.slots, weights_by_site, strict=True)):
            states = first_states(generator, site)
            is_weighted = len(set(weights)) > 1
            for done, slot in enumerate(slots):
                chosen = np.zeros_like(coins)
                later: dict[tuple[int, int], np.ndarray] = {}
                for (wanted, taken), lanes in sorted(states.items()):
                    chance = _chance_to_take(weights, done, wanted, taken)
                    if chance > 0:
                        takers = lanes & bernoulli(generator, chance, coins)
                        chosen |= takers
                        lanes ^= takers
                        if wanted > 1:
                            _join(later, (wanted - 1, taken | is_weighted << done), takers)
                    if chance < 1:
                        _join(later, (wanted, taken), lanes)
                planes[:, slot.side, slot.bond] = np.roll(chosen, slot.bond_offset, axis=axes)
                states = later

    return fill


@cache
def _chance_to_take(weights: Weights, done: int, wanted: int, taken: int) -> float:
    """Return the chance that a site which is choosing neighbours points along the next of its bonds.

    It has decided on `done` bonds, has taken those whose bits are set in `taken`, and wants `wanted` more.
    """
    if len(set(weights)) == 1:
        return wanted / (len(weights) - done)
    chosen, _, chances = site_choices(weights, wanted + taken.bit_count())
    agrees_so_far = chosen & (1 << done) - 1 == taken
    yes, no = (chances[agrees_so_far & (chosen >> done & 1 == bit)].sum() for bit in (1, 0))
    return float(yes / (yes + no))


def _join(states: dict[tuple[int, int], np.ndarray], state: tuple[int, int], lanes: np.ndarray) -> None:
    """Add the bits of `lanes` to states[state], making that entry if it is missing."""
    states[state] = states[state] | lanes if state in states else lanes


def _ice_by_lane(model: Model, rule: Ice, size: int, n_vectors: int) -> _Source:
    """Return a source that gives each lane its own arrangement of ice, and reuses it for many vectors."""
    arrows = new_lanes(1, 2, model.n_bonds(size))
    bit_values = (1 << np.arange(8, dtype=np.uint8))[:, None]

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        """Yield the arrows of a block's batches, packing 64 arrangements into each word."""
        advance = ice_chain(rule, size, stream, model.cell.aspect)
        while True:
            for word in range(WORDS):
                forward = (advance(64) & 1).reshape(8, 8, -1)
                octets = (forward * bit_values).sum(axis=1, dtype=np.uint8)
                arrows[0, 0, :, word] = np.ascontiguousarray(octets.T).view("<u8")[:, 0]
            np.invert(arrows[:, 0], out=arrows[:, 1])
            yield from repeat(arrows, max(1, LANE_ICE_VECTORS[rule.sampler] // n_vectors))

    return batches


def _ice_by_word(model: Model, rule: Ice, size: int, n_vectors: int) -> _Source:
    """Return a source that gives all 64 lanes of a word one arrangement of ice, reused for a few vectors."""
    arrows = new_lanes(n_vectors, 2, model.n_bonds(size))
    groups = arrows.reshape(-1, math.gcd(n_vectors, WORD_ICE_VECTORS), *arrows.shape[1:])

    def batches(stream: np.random.BitGenerator) -> Iterator[np.ndarray]:
        advance = ice_chain(rule, size, stream, model.cell.aspect)
        while True:
            forward = (advance(len(groups) * WORDS) & 1).reshape(len(groups), 1, WORDS, -1)
            groups[:, :, 0] = forward.swapaxes(2, 3).copy() * ALL_LANES
            np.invert(arrows[:, 0], out=arrows[:, 1])
            yield from repeat(arrows, WORD_ICE_VECTORS // groups.shape[1])

    return batches
