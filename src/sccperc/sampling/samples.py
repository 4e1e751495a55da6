"""From a block's random streams to the keys and arrows of its samples."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sccperc.config.definition import Ice
from sccperc.kernels.clusters import Samples
from sccperc.kernels.keys import LAST_KEY
from sccperc.lattices import Model
from sccperc.lattices.box import crossings
from sccperc.lattices.cell import ALWAYS_SHIFT, TWO_WAY
from sccperc.sampling.arrows import DrawArrows, add_two_way, branch, independent_arrows, random_integers
from sccperc.sampling.ice import ice_chain
from sccperc.sampling.opened import OpenSample, Torus

# Samples go to a kernel in batches that repay the call, and still fit in the cache.
_BATCH_BONDS = 2**17

# Under `percolation: two_way` a bond's own arrows are always open, and its unit opens the other.
_WAITING_TO_TURN = np.array([0, *(arrow << ALWAYS_SHIFT | TWO_WAY ^ arrow for arrow in (1, 2, 3))], np.uint8)


class Streams(NamedTuple):
    """Separate, so that a block's samples do not depend on how they are batched."""

    keys: np.random.BitGenerator
    salts: np.random.BitGenerator
    arrows: np.random.BitGenerator


def block_streams(entropy: int, block: int) -> Streams:
    return Streams(
        *(np.random.SFC64(np.random.SeedSequence(entropy, spawn_key=(block, i))) for i in range(3))
    )


class Sampler:
    def __init__(self, model: Model, size: int) -> None:
        self.model, self.size = model, size

    @cached_property
    def _draw(self) -> DrawArrows:
        return independent_arrows(self.model, self.size)

    @cached_property
    def _is_uncut(self) -> np.ndarray:
        return np.count_nonzero(crossings(self.model, self.size), axis=1) == 0

    def arrows(self, streams: Streams) -> Callable[[int], np.ndarray]:
        """Start a block. The result gives the arrows of its next samples, as one row if they never change."""
        model, shares = self.model, self.model.two_way_on_top
        coins = streams.arrows if shares is None else branch(streams.arrows)
        if isinstance(model.orientation, Ice):
            by_rule = ice_chain(model.orientation, self.size, streams.arrows, model.cell.aspect)
        else:
            by_rule = partial(self._draw, streams.arrows)

        def draw(count: int) -> np.ndarray:
            arrows = by_rule(count) if shares is None else add_two_way(shares, coins, count, by_rule(count))
            arrows = arrows * self._is_uncut if model.space == "box" else arrows
            return _WAITING_TO_TURN.take(arrows) if model.percolation == "two_way" else arrows

        return draw

    def batches(self, streams: Streams, n_samples: int) -> Iterator[Samples]:
        next_arrows, most = self.arrows(streams), max(1, _BATCH_BONDS // self.model.n_bonds(self.size))
        for done in range(0, n_samples, most):
            count = min(most, n_samples - done)
            keys = np.ascontiguousarray(
                random_integers(streams.keys, count, self.model.n_units(self.size), np.int16)
            )
            keys &= LAST_KEY
            yield Samples(keys, streams.salts.random_raw(count), next_arrows(count))

    def open_samples(self, streams: Streams, wanted: range, p: float, torus: Torus) -> Iterator[OpenSample]:
        """Yield these samples of a block, at a fixed p."""
        first = 0
        for batch in self.batches(streams, wanted.stop):
            for index in range(max(0, wanted.start - first), len(batch.salts)):
                yield torus.open(batch, index, p)
            first += len(batch.salts)
