"""What growth needs under a drift: a torus for long, thin clusters, and a pilot of its own."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sccperc.lattices import Model
from sccperc.lattices.dual import DUAL_ARROWS, planar_dual
from sccperc.sampling.arrows import arc_masks
from sccperc.sampling.experiment import Task, power_of_two_below
from sccperc.sampling.experiments.growth import Growth

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

# Directed percolation in two dimensions: P(>= s) ~ s^-SURVIVAL, and such a cluster is s^LENGTH long.
SURVIVAL, LENGTH = 0.108247, 0.6788

_PILOT_SEEDS, _PILOT_FIRST_CUTOFF, _PILOT_OCTAVES = 1500, 64, 4

# From p to whether each seed's cluster reached each checkpoint, and whether it met itself round the torus.
Grow = Callable[[float], tuple[np.ndarray, np.ndarray]]


def torus_for(model: Model, cutoff: int) -> int:
    """The least L that hardly any directed cluster of this size goes round."""
    return model.period * math.ceil(3 * model.cell.reach * cutoff**LENGTH / model.period)


def seeds_per_lattice(size: int, cutoff: int) -> int:
    """Enough to cover it about once. More would mostly retrace the same paths."""
    return max(8, power_of_two_below(2 * size**2 / cutoff))


class GrowthWithDrift(Growth):
    """The growth experiment, which under a drift takes a torus to suit its cutoff."""

    def least_size(self, model: Model, settings: Mapping[str, int]) -> int:
        return min(torus_for(model, settings["cutoff"]), self.largest_size(model)) if model.has_drift else 0

    def block_length(self, task: Task) -> int:
        length = super().block_length(task)
        # On so large a torus the usual number of seeds would be far more than was asked for.
        return max(256, length // 32) if task.model.has_drift and task.model.tile is None else length


class WholeLattices:
    """Out-components on samples that are drawn whole, so that the same seeds can be grown at any p.

    The growth kernel then makes no trials of its own. That serves the dual, some of whose arcs never close.
    """

    def __init__(self, model: Model, size: int, cutoff: int, dual: bool) -> None:
        from sccperc.kernels.growth import new_growth
        from sccperc.sampling.opened import Torus
        from sccperc.sampling.samples import Sampler

        cell = planar_dual(model.cell) if dual else model.cell
        assert cell is not None
        self.cell, self.size, self.cutoff, self.dual = cell, size, cutoff, dual
        self.sampler, self.torus = Sampler(model, size), Torus(model, size)
        self.growth = new_growth(cell, size, (size, size), cutoff, sites_are_units=False)

    def draw(self, streams: "Streams", n_seeds: int) -> Grow:
        """A new sample and its seeds."""
        from sccperc.kernels.growth import grow_clusters, trial_limit

        (sample,), size = self.sampler.batches(streams, 1), self.size
        choices = np.array([len(self.cell.sites), size, size], np.uint64)
        seeds = (streams.salts.random_raw((n_seeds, 3)) % choices).astype(np.int64)

        def grow(p: float) -> tuple[np.ndarray, np.ndarray]:
            opened = self.torus.open(sample, 0, p)
            arrows = opened.arrows * opened.occupied
            if self.dual:
                arrows = (DUAL_ARROWS >> 2).take(arrows)
            masks = arc_masks(self.cell, arrows.reshape(-1, size, size)).ravel()
            closed, met_itself = (
                np.empty((n_seeds, self.cutoff.bit_length()), np.int32),
                np.empty(n_seeds, bool),
            )
            grow_clusters(
                self.growth, masks, seeds, np.zeros(n_seeds, np.uint64), trial_limit(1), closed, met_itself
            )
            return closed >= 0, met_itself

        return grow


def pilot_cutoff(largest_size: int) -> int:
    """For a pilot that was asked to serve L x L samples of this size."""
    return min(max(power_of_two_below(largest_size**2 / 8), 1024), 16384)


def drift_pilot_seconds(model: Model, cutoff: int) -> float:
    return 2e-7 * _PILOT_SEEDS * cutoff * model.n_bonds(1) / 2


def find_level_point(model: Model, seed: int, cutoff: int, dual: bool = False) -> float:
    """The p at which P(>= s) falls as at a directed threshold, or 1 if there is none below that.

    It bisects at each of a few cutoffs, within what the one before has left open.
    """
    from sccperc.sampling.samples import block_streams

    low, high, stage = 0.0, 1.0, _PILOT_FIRST_CUTOFF
    while True:
        size = torus_for(model, stage)
        lattices, n_seeds = WholeLattices(model, size, stage, dual), seeds_per_lattice(size, stage)
        streams = block_streams(int(model.fingerprint, 16) << 65 | seed << 1 | dual, stage)
        samples = [lattices.draw(streams, n_seeds) for _ in range(math.ceil(_PILOT_SEEDS / n_seeds))]
        while high - low > 1 / (16 * math.sqrt(stage)):
            middle = (low + high) / 2
            low, high = (low, middle) if _spreads(samples, middle) != dual else (middle, high)
        point, reach = (low + high) / 2, 0.5 / math.sqrt(stage)
        if stage >= cutoff:
            return 1.0 if high == 1 and _spreads(samples, 1.0) == dual else round(point, 6)
        low, high, stage = max(point - reach, 0.0), min(point + reach, 1.0), min(4 * stage, cutoff)


def _spreads(samples: Sequence[Grow], p: float) -> bool:
    reached = sum(grow(p)[0].sum(axis=0) for grow in samples) + np.zeros(1)
    return bool(reached[-1] > reached[-1 - _PILOT_OCTAVES] * 2 ** (-_PILOT_OCTAVES * SURVIVAL))
