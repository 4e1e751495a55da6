"""Where a threshold search first looks, learnt from the samples before it. It affects only the time."""

import numpy as np

from sccperc.kernels.jit import inlined
from sccperc.kernels.keys import LAST_KEY

# How many standard deviations the first two trials lie outside the usual thresholds.
ABOVE, BELOW = 0.6, 0.7

# `learnt` holds the count of samples, then the mean and summed squared deviation of the earliest
# axis's key, then those of the latest axis's.
_EARLIEST, _LATEST = 1, 3


@inlined
def first_trial(learnt: np.ndarray, n_units: int) -> tuple[int, int]:
    """A key at which most samples wrap along every axis, and how far down most wrap along none."""
    if learnt[0] == 0:
        return LAST_KEY // 8, LAST_KEY // 16
    guess = (0.3 * LAST_KEY) ** 2 * n_units**-0.75
    above = learnt[_LATEST] + ABOVE * np.sqrt((guess + learnt[_LATEST + 1]) / learnt[0])
    below = learnt[_EARLIEST] - BELOW * np.sqrt((guess + learnt[_EARLIEST + 1]) / learnt[0])
    return min(int(above) + 1, LAST_KEY), int(above - below) + 1


@inlined
def learn(learnt: np.ndarray, coarse: np.ndarray) -> None:
    """Welford's running mean and variance."""
    earliest = latest = coarse[0]
    for key in coarse:
        earliest, latest = min(earliest, key), max(latest, key)
    learnt[0] += 1
    for column, key in ((_EARLIEST, earliest), (_LATEST, latest)):
        change = key - learnt[column]
        learnt[column] += change / learnt[0]
        learnt[column + 1] += change * (key - learnt[column])
