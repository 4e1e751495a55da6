"""The pilot: a short run that finds where to sample a lattice whose threshold is not known.

Near p_c, the thresholds at two sizes have one distribution, stretched about p_c. So a line through their
matching quantiles meets the diagonal there, whatever the exponent nu.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.sampling.experiment import Task
from sccperc.sampling.experiments import unbounded
from sccperc.sampling.experiments.drift import drift_pilot_seconds, find_level_point, pilot_cutoff
from sccperc.sampling.experiments.thresholds import Thresholds

PILOT_VERSION = 1
_OWN_VERSION = 2  # of the pilots that find no thresholds
_BOARD_VERSION = 3

_QUANTILES = np.linspace(0.1, 0.9, 17)
_GROUPS = 16

Sample = Callable[[Task, range], Iterable[pa.Table]]


class _Pilot(Thresholds):
    """Thresholds on streams of their own, so that the pilot's luck is not also the run's."""

    name = "pilot"
    version = PILOT_VERSION
    board_version = _BOARD_VERSION


def _grows(model: Model) -> bool:
    """Under a drift, wrapping misses the threshold by more than growth can be reweighted."""
    return model.has_drift and model.dimension == 2


def pilot_version(model: Model) -> int:
    if _grows(model) or unbounded.has_own_pilot(model) or model.topology.span < 2:
        return _OWN_VERSION
    return _Pilot().version_for(model.closed)


def _tasks(model: Model, seed: int, largest_size: int) -> list[tuple[Task, int]]:
    """Two sizes a factor of three apart, and their numbers of blocks.

    Reweighting M units moves p by about 0.45 / sqrt(M). The samples keep the pilot's error at a fraction of
    that, and the sizes do the same for its bias.
    """
    n_units = model.n_units(largest_size)
    wanted = (12 * n_units**0.625 / model.n_units(model.period)) ** (1 / model.dimension)
    small = model.period * max(math.ceil(4 / model.period), round(wanted / 3))
    planned = []
    large = 3 * small
    if model.dimension > 3:  # where a factor of three in L would be 81 to 2187 in the work
        large = model.period * max(math.ceil(4 / model.period), 2, math.ceil(wanted))
        small = max(model.smallest_size, large * 2 // 3 // model.period * model.period)
    for size in (small, large):
        task = Task(model, _Pilot(), size, seed)
        n_samples = max(2000.0, 400 * n_units / model.n_units(large) ** 0.75) * (2 if size == small else 1)
        planned.append((task, _GROUPS * math.ceil(n_samples / task.block_length / _GROUPS)))
    return planned


def pilot_seconds(model: Model, largest_size: int) -> float:
    model = model.closed
    if _grows(model):
        return drift_pilot_seconds(model, pilot_cutoff(largest_size))
    if unbounded.has_own_pilot(model):
        return unbounded.pilot_seconds(model, largest_size)
    return sum(n_blocks * _Pilot().block_seconds(task) for task, n_blocks in _tasks(model, 0, largest_size))


def find_sample_point(model: Model, seed: int, largest_size: int, sample: Sample = Task.sample) -> float:
    """A p close enough to p_c to reweight samples of `largest_size`; 1 if there is no transition below 1."""
    model = model.closed
    if model.topology.span < 2:
        return 1.0
    if _grows(model):
        return find_level_point(model, seed, pilot_cutoff(largest_size))
    if unbounded.has_own_pilot(model):
        return unbounded.find_straight_point(model, seed, largest_size)
    small, large = (
        _thresholds(task, sample(task, range(n_blocks)))
        for task, n_blocks in _tasks(model, seed, largest_size)
    )
    point = _fixed_point(small, large)
    if not 0 < point < 1:
        return 1.0
    # Samples below 1 cannot be reweighted to 1, so a threshold that may be there is taken to be.
    others = [_fixed_point(np.delete(small, i, 0), np.delete(large, i, 0)) for i in range(_GROUPS)]
    error = np.std(others) * math.sqrt(_GROUPS - 1)
    return 1.0 if point + 4 * error >= 1 else round(point, 7)


def _thresholds(task: Task, tables: Iterable[pa.Table]) -> np.ndarray:
    """By group, the p at which each sample first wraps along each axis that ever does; 2 for never."""
    from scipy.special import betaincinv

    n_units = task.model.n_units(task.size)
    ranks = np.vstack(
        [np.column_stack([m.fill_null(-1).to_numpy() for m in table.columns[1:]]) for table in tables]
    )
    ranks = ranks[:, (ranks >= 0).any(axis=0)].reshape(_GROUPS, -1)
    # The m-th of M uniform keys has a beta distribution. Multiples of the golden ratio cover it evenly.
    uniform = (np.arange(1, ranks.size + 1) * (math.sqrt(5) - 1) / 2 % 1).reshape(ranks.shape)
    points = betaincinv(np.maximum(ranks, 1), n_units + 1 - ranks, uniform)
    return np.select([ranks > 0, ranks == 0], [points, 0.0], 2.0)


def _fixed_point(small: np.ndarray, large: np.ndarray) -> float:
    if not (small.size and large.size):
        return 1.0
    wrapping = min((small <= 1).mean(), (large <= 1).mean())
    if wrapping < 0.05:
        return 1.0
    # Without dilution some samples wrap at p = 0, and their quantiles say nothing.
    at_once = max((small == 0).mean(), (large == 0).mean())
    if wrapping - at_once < 0.05:
        return 1.0
    x, y = (np.quantile(values, at_once + _QUANTILES * (wrapping - at_once)) for values in (small, large))
    slope, intercept = np.polyfit(x, y, 1)
    # Thresholds that do not sharpen with size point to no transition.
    return float(intercept / (1 - slope)) if slope < 0.9 else 1.0
