"""The arrows and the occupied units of a square torus, drawn as the boards of `kernels.boards`.

Arrows are held as [row, board, direction, word]. A batch has a row for each sample, or one for them all.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from sccperc.config.definition import Ice, Random
from sccperc.kernels.boards.grid import from_boards, new_grid, to_boards
from sccperc.kernels.boards.peeling import Samples
from sccperc.kernels.lanes import WORDS, bernoulli, new_generator, new_lanes
from sccperc.lattices import BACKWARD, FORWARD, Model
from sccperc.lattices.cell import ALWAYS_SHIFT
from sccperc.lattices.torus import fold, repeat_tile, unfold
from sccperc.sampling.arrows import independent_arrows
from sccperc.sampling.ice import ice_chain, ice_reuse
from sccperc.sampling.opened import OpenSample, Torus
from sccperc.sampling.samples import Sampler, Streams

# A batch repays the call of a kernel, and still fits in the cache. The samples depend on this number.
_BATCH_BOARDS = 2**11

# From a count to the next so many samples' worth of something.
_Draw = Callable[[int], np.ndarray]


class BoardSampler:
    """Draws the samples of one model at one size."""

    def __init__(self, model: Model, size: int) -> None:
        self.model = model
        self.size = size
        self.ice_reuse = ice_reuse(model, size)
        across, up = model.cell.aspect
        self.grid = new_grid(size * across, size * up)
        self.n_boards = len(self.grid.boards)
        self.sites_are_units = model.percolation in ("site", "neighbour")

    @cached_property
    def units(self) -> np.ndarray:
        """The units as [board, kind, word]: one kind if they are sites, and one for each axis if bonds."""
        sites = self.grid.sites.reshape(self.n_boards, 1, WORDS)
        if self.sites_are_units:
            return sites
        if self.model.tile is None:
            return sites.repeat(2, axis=1)
        return _bonds_of(self._pattern)[0]

    def batch_lengths(self, n_samples: int) -> list[int]:
        """Cut the samples of a block into batches. All but the last have the same power of two."""
        length = 1 << max(0, (_BATCH_BOARDS // self.n_boards).bit_length() - 1)
        return [min(length, n_samples - done) for done in range(0, n_samples, length)]

    def batches(self, streams: Streams, n_samples: int, p: float) -> Iterator[Samples]:
        """Yield the first samples of a block, with each unit occupied with probability p."""
        generator = new_generator(streams.keys)
        draw_arcs = self._diluted_arcs(streams) if self.model.is_diluted else self._undiluted_arcs(streams)
        for count in self.batch_lengths(n_samples):
            occupied = bernoulli(generator, p, new_lanes(count, *self.units.shape[:2]))
            occupied &= self.units
            arrows, always_open = draw_arcs(count)
            sites = occupied if self.model.percolation == "site" else self.grid.sites[None]
            yield Samples(
                as_rows(occupied), self.sites_are_units, as_rows(arrows), as_rows(always_open), as_rows(sites)
            )

    def open_samples(self, streams: Streams, wanted: range, p: float, torus: Torus) -> Iterator[OpenSample]:
        """Yield these samples of a block, with their bonds and sites numbered as on any other lattice."""
        first = 0
        for batch in self.batches(streams, wanted.stop, p):
            for index in range(max(0, wanted.start - first), len(batch.occupied)):
                yield self.lay_open(batch, index, torus)
            first += len(batch.occupied)

    def lay_open(self, batch: Samples, index: int, torus: Torus) -> OpenSample:
        """Return one sample of a batch as a byte for each bond and a flag for each unit."""
        drawn = self._unpack_arrows(batch.arrows, index)
        if len(batch.always_open):
            drawn |= self._unpack_arrows(batch.always_open, index) << ALWAYS_SHIFT
        filled = self._unpack(batch.occupied[index]).view(bool)
        if not self.sites_are_units and self.model.tile is not None:
            filled = filled[drawn > 0]  # a bond that the tile leaves out is no unit
        return OpenSample(torus, drawn, filled)

    def arrows(self, streams: Streams) -> _Draw:
        """Start a block of a model under bond or site percolation. The result draws its next arrows."""
        by_rule = self._by_rule(streams.arrows)
        shares = self._by_axis("two_way")
        if not shares.any():
            return by_rule
        draw_turned = self._coins(streams.arrows, shares)

        def draw(count: int) -> np.ndarray:
            one_way = by_rule(count)
            turned = draw_turned(count) & _bonds_of(one_way)
            return one_way | np.concatenate([turned, turned], axis=2)

        return draw

    def _by_rule(self, stream: np.random.BitGenerator) -> _Draw:
        """Start a block's arrows, before any bond is made two-way."""
        rule = self.model.orientation
        if self.model.pattern is not None:
            return lambda _count: self._pattern
        if isinstance(rule, Ice):
            return self._ice(rule, stream)
        if isinstance(rule, Random):
            draw_forward = self._coins(stream, self._by_axis("bias"))
            return lambda count: self._one_way(draw_forward(count))
        return lambda count: self.pack(self._draw_by_bond(stream, count))

    def _ice(self, rule: Ice, stream: np.random.BitGenerator) -> _Draw:
        """Start a chain of ice, each of whose states serves several samples in a row."""
        advance = ice_chain(rule, self.size, stream, self.model.cell.aspect)
        states = np.empty(0)
        n_drawn = 0

        def draw(count: int) -> np.ndarray:
            nonlocal states, n_drawn
            if n_drawn % self.ice_reuse == 0:
                states = self.pack(advance(-(-count // self.ice_reuse)))
            n_drawn += count
            return states if len(states) == 1 else states.repeat(self.ice_reuse, axis=0)[:count]

        return draw

    def _coins(self, stream: np.random.BitGenerator, chances: np.ndarray) -> _Draw:
        """Start a coin for each bond, with a chance by axis. They are [sample, board, axis, word]."""
        generators = [new_generator(stream) for _ in chances]

        def draw(count: int) -> np.ndarray:
            by_axis = [
                bernoulli(generator, float(chance), new_lanes(count, self.n_boards))
                for generator, chance in zip(generators, chances, strict=True)
            ]
            return np.stack(by_axis, axis=2)

        return draw

    def _one_way(self, forward: np.ndarray) -> np.ndarray:
        """Return the arrows of one-way bonds, from those that point forward."""
        arrows = np.concatenate([forward, ~forward], axis=2)
        arrows &= self.grid.sites.reshape(self.n_boards, 1, WORDS)
        return arrows

    def _diluted_arcs(self, streams: Streams) -> Callable[[int], tuple[np.ndarray, np.ndarray]]:
        """Start a block in which every arc waits for a unit."""
        draw = self.arrows(streams)
        return lambda count: (draw(count), np.empty((0, 1), np.uint64))

    def _undiluted_arcs(self, streams: Streams) -> Callable[[int], tuple[np.ndarray, np.ndarray]]:
        """Start a block in which some arcs wait for a unit, and others are always open."""
        draw_by_bond = Sampler(self.model, self.size).arrows(streams)

        def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
            arrows = draw_by_bond(count)
            return self.pack(arrows), self.pack(arrows >> ALWAYS_SHIFT)

        return draw

    def _by_axis(self, setting: str) -> np.ndarray:
        return self.model.by_bond(setting)[:: self.model.cell.copies]

    @cached_property
    def _draw_by_bond(self) -> Callable[[np.random.BitGenerator, int], np.ndarray]:
        return independent_arrows(self.model, self.size)

    @cached_property
    def _pattern(self) -> np.ndarray:
        assert self.model.pattern is not None
        return self.pack(repeat_tile(self.model.pattern, self.size)[None])

    def pack(self, arrows: np.ndarray) -> np.ndarray:
        """Turn arrows [sample, bond] into boards."""
        planes = unfold(arrows.reshape(len(arrows), -1, self.size, self.size), self.model.cell.aspect)
        sides = [to_boards(planes & side) for side in (FORWARD, BACKWARD)]
        return np.concatenate(sides, axis=1).swapaxes(1, 2).copy()

    def _unpack(self, row: np.ndarray) -> np.ndarray:
        """Turn a sample's boards into a flag for each of its bonds or sites."""
        boards = row.reshape(self.n_boards, -1, WORDS)
        planes = from_boards(self.grid, boards.swapaxes(0, 1))
        return fold(planes, self.model.cell.aspect).ravel()

    def _unpack_arrows(self, rows: np.ndarray, index: int) -> np.ndarray:
        """Turn the boards of a sample's arrows into a byte for each bond."""
        forward, backward = self._unpack(rows[min(index, len(rows) - 1)]).reshape(2, -1)
        return forward * np.uint8(FORWARD) | backward * np.uint8(BACKWARD)


def as_rows(boards: np.ndarray) -> np.ndarray:
    """Return a flat row of words for each sample, as the kernels take them."""
    return boards.reshape(len(boards), np.prod(boards.shape[1:]))


def _bonds_of(arrows: np.ndarray) -> np.ndarray:
    """Return the bonds that have an arrow either way, as [row, board, axis, word]."""
    return arrows[:, :, :2] | arrows[:, :, 2:]
