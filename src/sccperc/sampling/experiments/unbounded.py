"""Growth on a lattice without edges: above two dimensions, where tori are small, and without dilution."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sccperc.lattices import Model
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.experiments.drift import GrowthWithDrift
from sccperc.sampling.experiments.growth import GRID_POINTS, MAX_CUTOFF, p_grid, weight_sums

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

_PILOT_SEEDS, _PILOT_FIRST_CUTOFF = 60_000, 64


def is_unbounded(model: Model) -> bool:
    return model.dimension > 2 or not model.is_diluted


def obstacle(model: Model) -> str | None:
    """Why its arcs cannot be drawn one site at a time, if they cannot."""
    repeats = model.pattern is not None and model.period == 1
    turned_neighbours = model.rule == "neighbours" and model.percolation == "two_way"
    if turned_neighbours or not (repeats or model.rule in ("random", "neighbours")):
        return "here it draws each site's arcs by themselves, and this rule ties those of different sites"
    if model.topology.span < model.dimension:
        return "directed paths do not spread over all its dimensions"
    if model.spreads_at_zero:
        return "a directed path runs on for ever even at p = 0"
    return None


def narrow_grid(p: float, cutoff: int) -> np.ndarray:
    """Above two dimensions p is small, and a cluster of s sites has made about s/p trials."""
    reach = min(1.5 * p * math.sqrt((1 - p) / cutoff), p / 2, (1 - p) * 0.999)
    return np.linspace(p - reach, p + reach, GRID_POINTS)


def _sites_visited(model: Model, cutoff: int) -> float:
    """On average: P(>= s) falls as s^(2 - tau)."""
    return 2 * cutoff ** {2: 0.9, 3: 0.78, 4: 0.68, 5: 0.6}.get(model.dimension, 0.53)


def _seconds(model: Model, cutoff: int, n_samples: int) -> float:
    per_site = 30 + model.cell.degree * (8 if model.percolation == "site" else 3)
    return n_samples * (500 + _sites_visited(model, cutoff) * per_site) * 1e-9


class GrowthAnywhere(GrowthWithDrift):
    """The growth experiment. Where it is unbounded, L decides nothing but the seeds."""

    def skip_reason(self, model: Model) -> str | None:
        return obstacle(model) if is_unbounded(model) else super().skip_reason(model)

    def version_for(self, model: Model) -> int:
        return 3 if is_unbounded(model) else super().version_for(model)

    def sample_factor(self, model: Model) -> int:
        """Few clusters grow large, and the fit has exponents to find."""
        return {2: 1, 3: 1, 4: 5}.get(model.dimension, 10)

    def least_size(self, model: Model, settings: Mapping[str, int]) -> int:
        return 0 if is_unbounded(model) else super().least_size(model, settings)

    def largest_size(self, model: Model) -> int:
        return 2**20 if is_unbounded(model) else super().largest_size(model)

    def check_settings(self, task: Task) -> None:
        super().check_settings(replace(task, size=MAX_CUTOFF) if is_unbounded(task.model) else task)

    def block_length(self, task: Task) -> int:
        if not is_unbounded(task.model):
            return super().block_length(task)
        return max(
            256, min(4096, power_of_two_below(2**22 / _sites_visited(task.model, task.settings["cutoff"])))
        )

    def block_seconds(self, task: Task) -> float:
        if not is_unbounded(task.model):
            return super().block_seconds(task)
        return 8 * BLOCK_SECONDS + _seconds(task.model, task.settings["cutoff"], task.block_length)

    def memory_bytes(self, task: Task) -> int:
        if not is_unbounded(task.model):
            return super().memory_bytes(task)
        return BASE_MEMORY + task.settings["cutoff"] * (
            16 + 40 * (task.model.cell.degree if task.model.percolation == "site" else 1)
        )

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        if not is_unbounded(task.model):
            yield from super().measure(task, blocks)
            return
        from sccperc.sampling.growth import UnboundedGrowth

        p, cutoff = sample_point(task), task.settings["cutoff"]
        growth, grid = (
            UnboundedGrowth(task.model, cutoff),
            narrow_grid if task.model.dimension > 2 else p_grid,
        )
        for streams in blocks:
            counts = growth.grow(streams.salts.random_raw(task.block_length), p)
            weights, squared_weights = weight_sums(counts, p, cutoff, grid)
            yield {
                "samples": np.array([task.block_length]),
                "wrapped": np.array([0]),
                "weights": list_column(weights),
                "squared_weights": list_column(squared_weights),
            }


def has_own_pilot(model: Model) -> bool:
    """Where the tori that a pilot can afford are too small for wrapping, or a drift misleads it."""
    return (model.dimension > 3 or (model.dimension == 3 and model.has_drift)) and not obstacle(model)


def pilot_cutoff(model: Model, largest_size: int) -> int:
    """It leaves p within about 0.2 p / sqrt(cutoff), and N sites can be reweighted by p / sqrt(N)."""
    return min(max(power_of_two_below(model.n_sites(largest_size) / 4), 1024), 65536)


def pilot_seconds(model: Model, largest_size: int) -> float:
    return 3 * _seconds(model, pilot_cutoff(model, largest_size), _PILOT_SEEDS)


def find_straight_point(model: Model, seed: int, largest_size: int) -> float:
    """The p at which ln P(>= s) is straight in ln s, whatever its slope; 1 if there is none below that."""
    from sccperc.sampling.growth import UnboundedGrowth
    from sccperc.sampling.samples import block_streams

    stream, last = (
        block_streams(int(model.fingerprint, 16) << 64 | seed, 0).salts,
        pilot_cutoff(model, largest_size),
    )
    low, high, cutoff = 0.0, 1.0, _PILOT_FIRST_CUTOFF
    growth = UnboundedGrowth(model, cutoff)
    for _ in range(10):
        p = (low + high) / 2
        reached = (growth.grow(stream.random_raw(_PILOT_SEEDS // 10), p)[..., 0] >= 0).sum(axis=0)
        low, high = (low, p) if _bends_up(reached) else (p, high)
    while high < 1 and cutoff < last:
        cutoff = min(4 * cutoff, last)
        growth = UnboundedGrowth(model, cutoff)
        for _ in range(4):  # until the point is within reach of the samples
            sums, _ = weight_sums(growth.grow(stream.random_raw(_PILOT_SEEDS), p), p, cutoff, narrow_grid)
            below = int(np.sum(~_bends_up(sums)))
            grid = narrow_grid(p, cutoff)
            p = float(grid[max(below - 1, 0) : below + 1].mean())
            if 0 < below < GRID_POINTS:
                break
    return 1.0 if high == 1 else round(p, 7)


def _bends_up(reached: np.ndarray) -> np.ndarray:
    """From the weight at each checkpoint: whether the last two octaves lose less than the two before."""
    return (reached[-1] * reached[-5] >= reached[-3] ** 2) & (reached[-1] > 0)
