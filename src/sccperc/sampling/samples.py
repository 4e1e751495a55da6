"""Draw the random part of a sample: which way its bonds point, and the order in which they are occupied.

Samples are drawn in *blocks*: runs of samples that have their own random generators, or *streams*. Only raw
64-bit integers (*words*) are taken from a stream, since numpy keeps those the same in every release.

A bond's *arrows* are a byte, with a bit for each way that it can be crossed. A model's *rule* decides them.
It may be a fixed pattern, a coin toss for each bond or for each straight line of bonds, each site's choice of
neighbours, a user's function, or *ice*: two arrows in and two out at each site, drawn by a Markov chain.

A *unit* is a bond or a site, whichever is occupied at random. Its *key* is a random integer, and the units
with lower keys are occupied first as p rises. The *cell* is the set of sites and bonds that repeats to make
the lattice. A site's *slots* are the ends of the bonds that meet there.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sccperc.config.definition import Function, Ice, Neighbours, Random
from sccperc.lattices import Model
from sccperc.lattices.cell import (
    ALWAYS_SHIFT,
    BACKWARD,
    FORWARD,
    MISSING,
    TWO_WAY,
    Cell,
    fold,
    repeat_tile,
    seen_from,
)
from sccperc.lattices.model import crossings
from sccperc.lattices.rules import Weights, is_plain, own_arrows, site_choices, slot_weights

if TYPE_CHECKING:
    from sccperc.kernels.clusters import Samples

# Bonds drawn at a time: enough to be worth a call of compiled code, and few enough to fit in the cache.
_BATCH_BONDS = 2**17
_MOST_BONDS_AT_ONCE = 2**20  # whose random bits are held while a large sample is drawn

SWEEPS_BETWEEN_SAMPLES = 4  # of the Markov chain of ice
# `in_lanes` measures 512 samples at once, one in each bit of a vector. There a state of ice costs as much as
# a hundred samples, so each bit reuses its state for this many vectors. The arrows cause 0.2% of a sample's
# variance with the sampler `potts`, and up to 8% with `loop`, whose net flux of arrows varies more.
LANE_ICE_VECTORS = {"potts": 128, "loop": 32}
# The ratio that the method `arms` measures hardly depends on the arrows. So there 64 samples share a state,
# in each of this many vectors.
WORD_ICE_VECTORS = 4

# Under `percolation: two_way` a bond's own arrows are always open, and its unit opens the other.
_WAITING_TO_TURN = np.array([0, *(arrow << ALWAYS_SHIFT | TWO_WAY ^ arrow for arrow in (1, 2, 3))], np.uint8)

# From a stream and a count to the arrows [sample, bond] of so many samples.
DrawArrows = Callable[[np.random.BitGenerator, int], np.ndarray]
# From 32 random bits at each site to its chosen slots as a mask, each with the shift of its bits in `arrows`.
_PickSlots = Callable[[np.ndarray], list[tuple[np.ndarray, int]]]


class Streams(NamedTuple):
    """A block's three random streams: for the units' keys, for a seed for each sample, and for the arrows.

    With a stream for each purpose, the samples are the same however many of them are drawn at a time.
    """

    keys: np.random.BitGenerator
    salts: np.random.BitGenerator  # a word for each sample, from which a kernel derives any others
    arrows: np.random.BitGenerator


def block_streams(entropy: int, block: int) -> Streams:
    """Return the streams of one block, which are independent of those of every other."""
    seeds = (np.random.SeedSequence(entropy, spawn_key=(block, stream)) for stream in range(3))
    return Streams(*map(np.random.SFC64, seeds))


def _branch(stream: np.random.BitGenerator) -> np.random.BitGenerator:
    """Return a new stream that is seeded by two words of this one."""
    return np.random.SFC64(stream.random_raw(2))


def _random_integers(stream: np.random.BitGenerator, count: int, length: int, dtype: type) -> np.ndarray:
    """Return `count` rows of `length` random integers. A row is the same however many are drawn at once."""
    words = -(-length * np.dtype(dtype).itemsize // 8)
    return stream.random_raw((count, words)).view(dtype)[:, :length]


class Sampler:
    """Draws the samples of one model at one size, with a byte for each bond and a key for each unit."""

    def __init__(self, model: Model, size: int) -> None:
        self.model = model
        self.size = size

    @cached_property
    def _draw(self) -> DrawArrows:
        return independent_arrows(self.model, self.size)

    @cached_property
    def _is_inside_box(self) -> np.ndarray:
        """For each bond, whether it is left when the torus is cut open."""
        return np.count_nonzero(crossings(self.model, self.size), axis=1) == 0

    def arrows(self, streams: Streams) -> Callable[[int], np.ndarray]:
        """Start a block, and return a function that draws the arrows of its next `count` samples.

        It returns them as [sample, bond], with a single row if all samples have the same arrows.
        """
        model = self.model
        two_way_shares = model.two_way_on_top
        coins = streams.arrows if two_way_shares is None else _branch(streams.arrows)
        if isinstance(model.orientation, Ice):
            by_rule = ice_chain(model.orientation, self.size, streams.arrows, model.cell.aspect)
        else:
            by_rule = partial(self._draw, streams.arrows)

        def draw(count: int) -> np.ndarray:
            arrows = by_rule(count)
            if two_way_shares is not None:
                arrows = _add_two_way(two_way_shares, coins, count, arrows)
            if model.space == "box":
                arrows = arrows * self._is_inside_box
            return _WAITING_TO_TURN.take(arrows) if model.percolation == "two_way" else arrows

        return draw

    def batches(self, streams: Streams, n_samples: int) -> Iterator["Samples"]:
        """Yield the keys, seeds (`salts`) and arrows of a block's first `n_samples` samples, in batches."""
        from sccperc.kernels.clusters import Samples
        from sccperc.kernels.keys import LAST_KEY

        next_arrows = self.arrows(streams)
        n_units = self.model.n_units(self.size)
        batch_length = max(1, _BATCH_BONDS // self.model.n_bonds(self.size))
        for done in range(0, n_samples, batch_length):
            count = min(batch_length, n_samples - done)
            keys = np.ascontiguousarray(_random_integers(streams.keys, count, n_units, np.int16))
            keys &= LAST_KEY
            yield Samples(keys, streams.salts.random_raw(count), next_arrows(count))


def _add_two_way(
    shares: np.ndarray, stream: np.random.BitGenerator, count: int, arrows: np.ndarray
) -> np.ndarray:
    """Return the arrows of `count` samples, with some bonds made two-way at random.

    `shares` gives the chance of that for each bond of the cell.
    """
    bits = _random_integers(stream, count, arrows.shape[1], np.uint32).reshape(count, len(shares), -1)
    turned = (bits < np.rint(shares * 2**32).astype(np.int64)[:, None]).reshape(count, -1)
    return arrows | (turned & (arrows != MISSING)) * np.uint8(TWO_WAY)


def independent_arrows(model: Model, size: int) -> DrawArrows:
    """Return the function that draws a model's arrows, for any rule but ice."""
    rule = model.orientation
    if model.pattern is not None:
        arrows = repeat_tile(model.pattern, size)[None]
        return lambda _stream, _count: arrows
    if isinstance(rule, Random):
        return _random_bonds(model, size)
    if isinstance(rule, Neighbours):
        return _random_neighbours(model, rule, size)
    if isinstance(rule, Function):
        return lambda stream, count: np.array(
            [own_arrows(rule, model.cell, size, np.random.Generator(_branch(stream))) for _ in range(count)]
        )
    return _random_lines(model.cell, size)


def _random_bonds(model: Model, size: int) -> DrawArrows:
    """Return a function that makes each bond forward, backward or two-way, independently of the others."""
    n_bonds = model.n_bonds(size)
    # Bonds that are all alike are drawn as one run, and otherwise a run for each bond of the cell.
    n_runs = 1 if is_plain(model.orientation) else len(model.cell.bonds)
    one_way = 1 - model.by_bond("two_way")[:n_runs]
    forward = model.by_bond("bias")[:n_runs] * one_way
    limits = np.rint(np.stack([forward, one_way]) * 2**32).astype(np.int64)

    def arrow(bits: np.ndarray, forward_limit: Any, one_way_limit: Any) -> np.ndarray:
        return FORWARD + (bits >= forward_limit).view(np.uint8) + (bits >= one_way_limit).view(np.uint8)

    def draw(stream: np.random.BitGenerator, count: int) -> np.ndarray:
        if n_runs > 1:
            bits = _random_integers(stream, count, n_bonds, np.uint32).reshape(count, n_runs, -1)
            return arrow(bits, *limits[..., None]).reshape(count, -1)
        arrows = np.empty((count, n_bonds), np.uint8)
        for rows in [arrows] if n_bonds <= _MOST_BONDS_AT_ONCE else np.split(arrows, count):
            for start in range(0, n_bonds, _MOST_BONDS_AT_ONCE):
                chunk = rows[:, start : start + _MOST_BONDS_AT_ONCE]
                bits = _random_integers(stream, len(chunk), chunk.shape[1], np.uint32)
                chunk[:] = arrow(bits, *limits[:, 0].tolist())
                del bits  # before the next are drawn
        return arrows

    return draw


def _random_neighbours(model: Model, rule: Neighbours, size: int) -> DrawArrows:
    """Return a function that points each site to k of its neighbours."""
    cell = model.cell
    shape = (size,) * model.dimension
    with_extra = model.percolation == "neighbour"
    picks = [
        _pick_evenly(len(weights), int(rule.k))
        if is_plain(rule) and not with_extra
        else _pick_by_chance(weights, rule.k, with_extra)
        for weights in slot_weights(rule, cell)
    ]

    def draw(stream: np.random.BitGenerator, count: int) -> np.ndarray:
        bits = _random_integers(stream, count, model.n_sites(size), np.uint32)
        bits = bits.reshape(count, len(cell.sites), *shape)
        arrows = np.zeros((count, len(cell.bonds), *shape), np.uint8)
        for site, slots in enumerate(cell.slots):
            for chosen, shift in picks[site](bits[:, site]):
                for number, slot in enumerate(slots):
                    points = (chosen >> number & 1).astype(np.uint8) << shift + slot.side
                    arrows[:, slot.bond] |= seen_from(points, tuple(-n for n in slot.bond_offset))
        return arrows.reshape(count, -1)

    return draw


def _pick_evenly(degree: int, k: int) -> _PickSlots:
    """Return a function that picks k of a site's slots, with every set as likely as any other."""
    masks = [sum(1 << slot for slot in chosen) for chosen in combinations(range(degree), k)]
    table = np.array(masks, np.uint16)
    return lambda bits: [(table[bits % len(table)], 0)]


def _pick_by_chance(weights: Weights, k: float, with_extra: bool) -> _PickSlots:
    """Return a function that picks k of a site's slots at random, according to their weights.

    `with_extra` is for `percolation: neighbour`. The k bonds can then be followed from the site at any p, and
    one more slot is picked, whose bond can be followed only once the site is occupied.
    """
    chosen, extra, chances = site_choices(weights, k, with_extra)
    limits = np.rint(np.cumsum(chances[:-1]) * 2**32).astype(np.int64)

    def pick(bits: np.ndarray) -> list[tuple[np.ndarray, int]]:
        rows = np.searchsorted(limits, bits, side="right")
        return [(chosen[rows], ALWAYS_SHIFT), (extra[rows], 0)] if with_extra else [(chosen[rows], 0)]

    return pick


def _random_lines(cell: Cell, size: int) -> DrawArrows:
    """Return a function that points each straight line of bonds one way or the other, by a coin."""
    n_lines, lines = straight_lines(cell, size)
    against = against_line(cell, size).view(np.uint8)

    def draw(stream: np.random.BitGenerator, count: int) -> np.ndarray:
        reverse = (_random_integers(stream, count, n_lines, np.uint8) & 1).take(lines, axis=1) ^ against
        return FORWARD + (BACKWARD - FORWARD) * reverse

    return draw


def against_line(cell: Cell, size: int) -> np.ndarray:
    """Return, for each bond, whether its forward direction is opposite to that of its straight line.

    The cell may list the bonds of one line with their ends in either order. To point the whole line one way,
    these bonds need the opposite arrow to the rest.
    """
    against = [next((x < 0 for x in vector if abs(x) > 1e-3), False) for vector in _unit_vectors(cell)]
    return np.repeat(against, size**cell.dimension)


def straight_lines(cell: Cell, size: int) -> tuple[int, np.ndarray]:
    """Return the number of straight lines, and for each bond the index of the line that it lies on.

    A line is a run of parallel bonds that touch end to end.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    bonds = np.arange(len(cell.bonds) * size**cell.dimension, dtype=np.int32)
    planes = bonds.reshape(-1, *(size,) * cell.dimension)
    directions = _unit_vectors(cell)
    pairs = [np.empty((2, 0), np.int32)]
    for slots in cell.slots:
        for pair in combinations(slots, 2):
            if abs(directions[pair[0].bond] @ directions[pair[1].bond]) > 1 - 1e-6:
                pairs.append(np.array([seen_from(planes[end.bond], end.bond_offset).ravel() for end in pair]))
    links = np.concatenate(pairs, axis=1)
    touching = coo_array((np.ones(links.shape[1], bool), tuple(links)), shape=(len(bonds), len(bonds)))
    return connected_components(touching, directed=False)


def _unit_vectors(cell: Cell) -> np.ndarray:
    """Return the direction of each bond of the cell."""
    lengths = np.linalg.norm(cell.bond_vectors, axis=1, keepdims=True)
    return cell.bond_vectors / np.where(lengths > 0, lengths, 1)


def ice_chain(
    rule: Ice, size: int, stream: np.random.BitGenerator, aspect: tuple[int, ...] = (1, 1)
) -> Callable[[int], np.ndarray]:
    """Start a Markov chain of ice, and run it until it has forgotten its start.

    Returns a function that draws the chain's next `count` states, as arrows [sample, bond].
    """
    from sccperc.kernels.ice import new_loop_state, new_potts, run_defect_walks, run_potts

    width, height = (size * n for n in aspect)
    state: Any
    if rule.sampler == "potts":
        state = new_potts(width, height)
        run = run_potts
        moves_per_sweep = 1
    else:
        state = new_loop_state(width, height)
        run = run_defect_walks
        # A walk reverses about L^(5/3) arrows. A sweep is a fixed number of walks, since stopping after a
        # fixed number of reversed arrows would bias the states.
        elongation = math.ceil(max(aspect) / min(aspect))
        moves_per_sweep = math.ceil(min(width, height) ** (1 / 3) - 1e-9) * elongation

    def advance(count: int, sweeps: int = SWEEPS_BETWEEN_SAMPLES) -> np.ndarray:
        arrows = np.empty((count, 2, height, width), np.uint8)
        run(state, stream.random_raw((count, sweeps * moves_per_sweep)), arrows)
        return fold(arrows, aspect).reshape(count, -1)

    advance(1, burn_in_sweeps(max(width, height)))
    return advance


def burn_in_sweeps(size: int) -> int:
    """Return how many sweeps (updates of the whole lattice) the chain of ice needs to forget its start.

    It starts from the L-lattice, a regular pattern of arrows in which every path turns at every site. That
    order takes about 50 sweeps to fade at L = 32.
    """
    return 20 * (size - 1).bit_length()


def ice_seconds(model: Model, size: int, n_states: int) -> float:
    """Return a forecast of the seconds to draw `n_states` arrangements of ice, or 0 for other rules."""
    if not isinstance(model.orientation, Ice):
        return 0.0
    sweeps = burn_in_sweeps(size) + SWEEPS_BETWEEN_SAMPLES * n_states
    # `potts` packs each row of the lattice into words. The last is partly empty, so small L costs more.
    nanoseconds_per_site = 2.8 * (1 + 12 / size) if model.orientation.sampler == "potts" else 10.0
    return sweeps * model.n_sites(size) * nanoseconds_per_site * 1e-9
