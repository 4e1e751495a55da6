"""The *pilot*: a short run that finds roughly where p_c lies, so that the main run can sample there.

As p rises, each sample first wraps round the torus at some p, its *wrapping point*. The distributions of
those points at two sizes have the same shape, and differ only by a stretch about p_c. So if the quantiles at
one size are plotted against those at the other, they lie on a line that meets the diagonal at p_c, whatever
the exponent nu.

Wrapping serves badly in high dimensions, and under a *drift*, where the arrows have a net direction. There
the pilot grows out-components (all that can be reached from one site), and looks at their sizes.

A *task* says what to sample: the model, the size and the seed. Its samples are made in *blocks*, each a
table.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.methods.other.drift import drift_pilot_cutoff, drift_pilot_seconds, find_level_point
from sccperc.methods.other.high_dimensions import (
    find_straight_point,
    has_unbounded_pilot,
    unbounded_pilot_seconds,
)
from sccperc.methods.paper.wrapping import Thresholds
from sccperc.sampling.experiment import Task

_VERSION_WITHOUT_WRAPPING = 2
_QUANTILES = np.linspace(0.1, 0.9, 17)
_GROUPS = 16  # of samples, for the jackknife
_NEVER = 2.0  # the p given to a sample that does not wrap

Sample = Callable[[Task, range], Iterable[pa.Table]]  # makes a task's blocks, here or in other processes


class _Pilot(Thresholds):
    """Samples the number of occupied bonds or sites at which a lattice first wraps, as the main run does.

    The name enters the random seed, so a name of its own makes these samples independent of the main run's.
    """

    name = "pilot"
    version = 1
    board_version = 3


def _has_drift_pilot(model: Model) -> bool:
    """Tell whether a plane lattice has a drift, under which wrapping misses the threshold by too much."""
    return model.has_drift and model.dimension == 2


def pilot_version(model: Model) -> int:
    """Return the version number of the pilot's algorithm for this model.

    It is raised whenever the pilot's result would change, so that an older result is not reused.
    """
    if _has_drift_pilot(model) or has_unbounded_pilot(model) or model.topology.span < 2:
        return _VERSION_WITHOUT_WRAPPING
    return _Pilot().version_for(model.closed)


def pilot_seconds(model: Model, largest_size: int) -> float:
    """Return a forecast of the seconds that `find_sample_point` takes."""
    model = model.closed
    if _has_drift_pilot(model):
        return drift_pilot_seconds(model, largest_size)
    if has_unbounded_pilot(model):
        return unbounded_pilot_seconds(model, largest_size)
    return sum(n_blocks * _Pilot().block_seconds(task) for task, n_blocks in _tasks(model, 0, largest_size))


def find_sample_point(model: Model, seed: int, largest_size: int, sample: Sample = Task.sample) -> float:
    """Run the pilot, and return the p at which to sample, or 1 if p_c is not clearly below 1.

    That p is close enough to p_c for samples of size `largest_size` to be reweighted from one to the other.
    """
    model = model.closed
    if model.topology.span < 2:
        return 1.0
    if _has_drift_pilot(model):
        return find_level_point(model, seed, drift_pilot_cutoff(largest_size))
    if has_unbounded_pilot(model):
        return find_straight_point(model, seed, largest_size)
    small, large = (
        _wrapping_points(task, sample(task, range(n_blocks)))
        for task, n_blocks in _tasks(model, seed, largest_size)
    )
    point = _fixed_point(small, large)
    if not 0 < point < 1:
        return 1.0
    # Samples from below p = 1 cannot be reweighted to 1, so a threshold within errors of 1 is taken as 1.
    others = [_fixed_point(np.delete(small, i, 0), np.delete(large, i, 0)) for i in range(_GROUPS)]
    error = np.std(others) * math.sqrt(_GROUPS - 1)
    return 1.0 if point + 4 * error >= 1 else round(point, 7)


def _tasks(model: Model, seed: int, largest_size: int) -> list[tuple[Task, int]]:
    """Return the pilot's tasks at a small and a large size, each with its number of blocks.

    A sample of M bonds or sites can be reweighted over about 0.45 / sqrt(M) in p, and the pilot must come
    closer to p_c than that for the M of `largest_size`. The numbers of samples are chosen to keep its
    statistical error at a fraction of that distance, and the two sizes to do the same for its bias.
    """
    n_units = model.n_units(largest_size)
    periods_wanted = (12 * n_units**0.625 / model.n_units(model.period)) ** (1 / model.dimension)
    fewest_periods = math.ceil(4 / model.period)
    if model.dimension <= 3:
        small = model.period * max(fewest_periods, round(periods_wanted / 3))
        large = 3 * small
    else:  # a factor of three in L would be 81 to 2187 in the work
        large = model.period * max(fewest_periods, 2, math.ceil(periods_wanted))
        small = max(model.smallest_size, large * 2 // 3 // model.period * model.period)
    planned = []
    for size in (small, large):
        task = Task(model, _Pilot(), size, seed)
        n_samples = max(2000.0, 400 * n_units / model.n_units(large) ** 0.75) * (2 if size == small else 1)
        planned.append((task, _GROUPS * math.ceil(n_samples / task.block_length / _GROUPS)))
    return planned


def _wrapping_points(task: Task, tables: Iterable[pa.Table]) -> np.ndarray:
    """Return the wrapping point of each sample along each axis, as [jackknife group, point].

    The tables give the number m of occupied bonds or sites at which the sample wraps, and that is turned into
    a p. A sample that never wraps gets `_NEVER`. An axis along which none wraps is left out.
    """
    from scipy.special import betaincinv

    n_units = task.model.n_units(task.size)
    ranks = np.vstack(
        [np.column_stack([m.fill_null(-1).to_numpy() for m in table.columns[1:]]) for table in tables]
    )
    ranks = ranks[:, (ranks >= 0).any(axis=0)].reshape(_GROUPS, -1)
    # The m-th of M uniform numbers has a beta distribution. Multiples of the golden ratio cover it evenly.
    uniform = (np.arange(1, ranks.size + 1) * (math.sqrt(5) - 1) / 2 % 1).reshape(ranks.shape)
    points = betaincinv(np.maximum(ranks, 1), n_units + 1 - ranks, uniform)
    return np.select([ranks > 0, ranks == 0], [points, 0.0], _NEVER)


def _fixed_point(small: np.ndarray, large: np.ndarray) -> float:
    """Return the p at which two sizes' wrapping points have the same quantile, or 1 if there is none."""
    if not (small.size and large.size):
        return 1.0
    wrapping = min((small <= 1).mean(), (large <= 1).mean())
    # Where some arcs are always open a sample may wrap at p = 0, and its quantile says nothing.
    at_once = max((small == 0).mean(), (large == 0).mean())
    if wrapping - at_once < 0.05:
        return 1.0
    x, y = (np.quantile(values, at_once + _QUANTILES * (wrapping - at_once)) for values in (small, large))
    slope, intercept = np.polyfit(x, y, 1)
    # Thresholds that do not sharpen with size point to no transition.
    return float(intercept / (1 - slope)) if slope < 0.9 else 1.0
