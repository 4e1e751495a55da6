"""A box with a sample in each lane: drawing the samples, flooding them both ways and counting."""

import numpy as np

from sccperc.kernels.arms import add_arms, new_water
from sccperc.kernels.lanes import WORDS
from sccperc.sampling.boxes import make_box
from sccperc.sampling.sliced import Batch, SlicedSampler
from sccperc.systems import Model
from sccperc.systems.box import torus_round


class ArmsSampler:
    def __init__(self, model: Model, size: int, n_vectors: int) -> None:
        """Its `batches` are those of the torus round the box."""
        self.batches = SlicedSampler(model, torus_round(model, size), n_vectors, ice_by_word=True).batches
        self._box = make_box(model, size)
        self._water = new_water(self._box)
        self._full = None if model.is_diluted else np.full((1, 1, WORDS), ~np.uint64(0))

    def add(self, batch: Batch, sums: np.ndarray) -> None:
        """To sums[samples, in, out or both] add each sample's count, and that times its occupied units."""
        bonds = batch.units if self._full is None else self._full
        add_arms(self._box, self._water, batch.units, bonds, batch.arrows, sums)
