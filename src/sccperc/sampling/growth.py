"""The ways to grow out-components, with the tables and the memory that their kernels need.

Each takes arrows [bond, y, x] that repeat to cover the torus, and seeds [sample, (site of the cell, x, y)].
It returns the successful and failed trials [sample, checkpoint, 2] by the time that the size reached each
power of two, or -1 where it never did; and whether each cluster met itself round the torus.
"""

import math

import numpy as np

from sccperc.config.definition import Neighbours
from sccperc.kernels.growth import grow_clusters, new_growth, trial_limit
from sccperc.kernels.lanes import new_generator
from sccperc.kernels.tiles import grow_by_tiles, new_tiles, new_trials, pack_arcs
from sccperc.kernels.unbounded import ALWAYS_OPEN, BELOW, WAITING, grow_unbounded, new_unbounded
from sccperc.lattices import BACKWARD, FORWARD, MISSING, TWO_WAY, Model
from sccperc.lattices.rules import site_choices, slot_weights
from sccperc.sampling.arrows import arc_masks


def _periods(model: Model, size: int) -> tuple[int, ...]:
    return (size, size) if model.tile is None else model.tile.shape[1:]


class GrowthBySites:
    """For any lattice in two dimensions."""

    def __init__(self, model: Model, size: int, cutoff: int) -> None:
        self.cell, self.n_checkpoints = model.cell, cutoff.bit_length()
        self.growth = new_growth(model.cell, size, _periods(model, size), cutoff, model.percolation == "site")

    def grow(
        self, arrows: np.ndarray, seeds: np.ndarray, p: float, stream: np.random.BitGenerator
    ) -> tuple[np.ndarray, np.ndarray]:
        failures, met_itself = (
            np.empty((len(seeds), self.n_checkpoints), np.int32),
            np.empty(len(seeds), bool),
        )
        masks, salts = arc_masks(self.cell, arrows).ravel(), stream.random_raw(len(seeds))
        grow_clusters(self.growth, masks, seeds, salts, trial_limit(p), failures, met_itself)
        successes = (1 << np.arange(self.n_checkpoints, dtype=np.int32)) - 1
        return np.stack([np.where(failures < 0, -1, successes), failures], axis=2), met_itself


class GrowthByTiles:
    """For the square geometry."""

    def __init__(self, model: Model, size: int, cutoff: int) -> None:
        # The arrows are repeated until they fill whole tiles, or the torus.
        periods = _periods(model, size)
        lengths = [min(size, math.lcm(8, period)) for period in periods]
        self.repeats = [length // period for length, period in zip(lengths, periods, strict=True)]
        self.n_checkpoints = cutoff.bit_length()
        self.tiles = new_tiles(size, tuple(-(-n // 8) for n in lengths), cutoff, model.percolation == "site")

    def grow(
        self, arrows: np.ndarray, seeds: np.ndarray, p: float, stream: np.random.BitGenerator
    ) -> tuple[np.ndarray, np.ndarray]:
        arcs = pack_arcs(np.tile(arrows, self.repeats) if max(self.repeats) > 1 else arrows).reshape(-1, 4)
        counts, met_itself = (
            np.empty((len(seeds), self.n_checkpoints, 2), np.int32),
            np.empty(len(seeds), bool),
        )
        trials = new_trials(new_generator(stream), p, arcs)
        grow_by_tiles(self.tiles, arcs, trials, np.ascontiguousarray(seeds[:, 1:]), counts, met_itself)
        return counts, met_itself


def arc_tables(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """The `limits` and `choices` of `kernels.unbounded`."""
    cell, rule = model.cell, model.orientation
    limits = np.zeros((len(cell.sites), cell.degree, 2), np.int64)
    if not isinstance(rule, Neighbours):
        shares = model.arrow_shares()
        for site, slots in enumerate(cell.slots):
            for number, slot in enumerate(slots):
                outward = shares[slot.bond, [(FORWARD, BACKWARD)[slot.side], TWO_WAY]].sum()
                kinds = (0, outward) if model.is_diluted else (outward, 1 - shares[slot.bond, MISSING])
                limits[site, number] = np.rint(np.multiply(kinds, 2**32))
        return limits, np.zeros((len(cell.sites), 1, 3), np.int64)
    by_site = [site_choices(weights, rule.k, not model.is_diluted) for weights in slot_weights(rule, cell)]
    choices = np.full((len(by_site), max(len(each.chances) for each in by_site), 3), 2**32, np.int64)
    for rows, (chosen, extra, chances) in zip(choices, by_site, strict=True):
        rows[: len(chosen), [WAITING, ALWAYS_OPEN] if model.is_diluted else [ALWAYS_OPEN, WAITING]] = np.c_[
            chosen, extra
        ]
        rows[: len(chosen) - 1, BELOW] = np.rint(np.cumsum(chances[:-1]) * 2**32)
    return limits, choices


class UnboundedGrowth:
    def __init__(self, model: Model, cutoff: int) -> None:
        cell, self.cutoff = model.cell, cutoff
        words = (np.random.SFC64(0).random_raw(cell.dimension + len(cell.sites)) << np.uint64(1)).view(
            np.int64
        )
        steps, neighbours = np.zeros((2, len(cell.sites), cell.degree), np.int64)
        kinds = np.eye(len(cell.sites), dtype=np.int64)
        for site, slots in enumerate(cell.slots):
            for number, slot in enumerate(slots):
                steps[site, number] = np.append(slot.offset, kinds[slot.neighbour] - kinds[site]) @ words
                neighbours[site, number] = slot.neighbour
        degrees = np.array([len(slots) for slots in cell.slots])
        self.lattice = new_unbounded(
            degrees, steps, neighbours, *arc_tables(model), model.percolation == "site", cutoff
        )

    def grow(self, salts: np.ndarray, p: float) -> np.ndarray:
        """[sample, checkpoint, outcome]: the successes and failures on getting there, or -1."""
        counts = np.empty((len(salts), self.cutoff.bit_length(), 2), np.int32)
        grow_unbounded(self.lattice, salts, round(p * 2**32), counts)
        return counts
