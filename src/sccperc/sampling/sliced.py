"""A model at one size with a sample in each lane: drawing the samples, flooding them and counting."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sccperc.config.definition import Random
from sccperc.kernels.flood import Basin, Course, find_winding, new_basin
from sccperc.kernels.lanes import bernoulli, new_generator, new_lanes
from sccperc.kernels.tally import POWERS, RECORD_BITS, add_power_sums
from sccperc.lattices import Model
from sccperc.lattices.dual import planar_dual
from sccperc.sampling.courses import make_course
from sccperc.sampling.samples import Streams
from sccperc.sampling.sliced_arrows import sliced_arrows

# A flood that needs more room than this leaves its last lanes to a slow, exact search.
_MOST_PERIODS, _ROWS_AT_LEAST = 8, 256


class Flood(NamedTuple):
    direction: str
    dual: bool = False


class Vectors(NamedTuple):
    units: np.ndarray  # [vector, unit, word]
    arrows: np.ndarray  # see `sliced_arrows`


class SlicedSampler:
    def __init__(self, model: Model, size: int, n_vectors: int, ice_by_word: bool = False) -> None:
        """It works on `n_vectors` at a time, and their number is part of what decides the samples."""
        self.model, self.size = model, size
        self._units = new_lanes(n_vectors, model.n_units(size))
        self._arrows = sliced_arrows(model, size, self._units, ice_by_word)
        # Without dilution the arrows are the open arcs, as on random diodes with every bond occupied.
        self._flooded = (
            model
            if model.is_diluted
            else Model(model.cell, Random(rule="random", two_way=0, bias=0.5), "bond")
        )
        self._full = None if model.is_diluted else new_lanes(n_vectors, model.n_bonds(size))
        if self._full is not None:
            self._full[...] = ~np.uint64(0)
        self._records = new_lanes(RECORD_BITS)
        self._courses: dict[Flood, tuple[Course, Basin]] = {}
        self._basins: dict[tuple[int, int, int], Basin] = {}

    def batches(self, streams: Streams, p: float) -> Iterator[Vectors]:
        """Batches without end, each of which overwrites the last."""
        generator, arrows = new_generator(streams.keys), self._arrows(streams.arrows)
        while True:
            yield Vectors(bernoulli(generator, p, self._units), next(arrows))

    def course(self, flood: Flood) -> tuple[Course, Basin]:
        if flood not in self._courses:
            cell = planar_dual(self.model.cell) if flood.dual else self.model.cell
            assert cell is not None
            course = make_course(self._flooded, cell, self.size, *flood)
            height = max(_MOST_PERIODS * self.size, _ROWS_AT_LEAST)
            # Floods of one shape share their memory, which then stays in the cache.
            shape = self.size * len(cell.sites), course.keys.shape[1], height
            if shape not in self._basins:
                self._basins[shape] = new_basin(self.size, *shape)
            self._courses[flood] = course, self._basins[shape]
        return self._courses[flood]

    def winds(self, batch: Vectors, floods: list[Flood]) -> np.ndarray:
        """[flood, vector, word]: the lanes in which a cycle winds in that direction."""
        winds = new_lanes(len(floods), len(batch.units))
        units = batch.units if self._full is None else self._full
        for flood, row in zip(floods, winds, strict=True):
            find_winding(*self.course(flood), units, batch.arrows, row)
        return winds

    def new_sums(self, n_flags: int) -> np.ndarray:
        return np.zeros((2**n_flags, POWERS), np.int64)

    def add(self, batch: Vectors, flags: np.ndarray, centre: int, sums: np.ndarray) -> None:
        """Add each sample's (m - centre)^k to sums[flags, k], with a bit for each of flags[bit, vector]."""
        add_power_sums(batch.units, flags, centre, self._records, sums)
