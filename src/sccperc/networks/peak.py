"""p_peak: where the mean size outside the largest cluster is greatest."""

from collections.abc import Iterator, Mapping

import numpy as np

from sccperc.estimators.base import Caution, Note, Yields
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, OTHER_FIT, error, summarise
from sccperc.statistics.estimates import Estimate

# The fit takes the top of the peak, down to this many errors, so it narrows as the samples grow.
_DEPTH_IN_ERRORS = 8
_MOST_DEPTH = 0.6  # of the peak's height above 1
_LEAST_REACH = 3  # points on each side
_MOST_WITHOUT_PEAK = 0.025  # the share of the replicas that may lack one
# Another peak counts if it stands out by this many errors, and by this share of the highest one's rise.
_RIVAL_ERRORS, _RIVAL_HEIGHT = 3, 0.1
_MOST_GROWN = 0.75
_ROUNDING = 1e-12


def find_peak(p: np.ndarray, mean: np.ndarray) -> Yields[Estimate | None]:
    """`mean` is [variant, p]. Each variant finds its own summit, so two rival peaks give a large error."""
    heights = mean.max(axis=1) - np.maximum(1, mean[:, -1])
    if heights[DATA] <= _ROUNDING:
        reason = "never rises above 1" if mean[DATA].max() <= 1 + _ROUNDING else "is greatest at p = 1"
        yield Note(f"There is no p_peak: outside the largest cluster, the mean size {reason}.")
        return None
    if np.mean(heights[FIRST_REPLICA:] <= _ROUNDING) > _MOST_WITHOUT_PEAK:
        yield Caution("There is no p_peak: the mean's peak may be chance. Take more samples.")
        return None
    height, noise = mean[DATA].max() - 1, float(error(mean[:, np.argmax(mean[DATA])]))
    depth = min(_DEPTH_IN_ERRORS * noise, _MOST_DEPTH * height)
    variants, narrower = (
        np.array([_summit(p, curve, each) for curve in mean]) for each in (depth, depth / 2)
    )
    # A narrower fit also moves by chance, so twice the shift's own error is taken off it.
    variants[OTHER_FIT] += np.sqrt(
        max((narrower - variants)[DATA] ** 2 - 4 * error(narrower - variants) ** 2, 0)
    )
    return summarise("p_peak", "cubic", variants)


def rough_peak(p: np.ndarray, blocks: np.ndarray) -> float:
    """The same from the mean as [block, p], with no error. NaN unless it stands clear of the noise."""
    mean = blocks.mean(axis=0)
    noise = blocks[:, np.argmax(mean)].std(ddof=1) / np.sqrt(len(blocks))
    if mean.max() - max(1, mean[-1]) <= 2 * noise + _ROUNDING:
        return np.nan
    return _summit(p, mean, min(_DEPTH_IN_ERRORS * noise, _MOST_DEPTH * (mean.max() - 1)))


def check_peak(peak: float, columns: Mapping[str, np.ndarray]) -> Iterator[Caution]:
    """A network of several communities has several peaks, and the highest need not be where it percolates."""
    from scipy.signal import find_peaks

    p, mean, largest = columns["p"], columns["mean"], columns["largest"]
    least = np.maximum(_RIVAL_ERRORS * columns["mean_error"], _RIVAL_HEIGHT * (mean.max() - 1))
    if rivals := [f"{p[top]:.2g}" for top in find_peaks(mean, prominence=least)[0] if mean[top] < mean.max()]:
        yield Caution(
            f"The mean also peaks near p = {' and '.join(rivals)}, so no one p stands for a threshold. "
            "See the curves."
        )
    if (share := np.interp(peak, p, largest) / largest[-1]) > _MOST_GROWN:
        yield Caution(
            f"At p_peak the largest cluster already has {share:.0%} of its final size, so that is not "
            "where it forms."
        )


def _summit(p: np.ndarray, curve: np.ndarray, depth: float) -> float:
    """The top of a cubic through the run of points that lie within `depth` of the maximum."""
    top = int(np.argmax(curve))
    low = np.r_[-1, np.flatnonzero(curve < curve[top] - depth), len(p)]
    after = np.searchsorted(low, top)
    start = max(0, min(low[after - 1] + 1, top - _LEAST_REACH))
    window = slice(start, max(low[after], top + _LEAST_REACH + 1))
    cubic = np.polynomial.Polynomial.fit(p[window], curve[window], 3)
    turns = cubic.deriv().roots()
    candidates = np.clip(np.r_[turns.real, cubic.domain], *cubic.domain)
    return float(candidates[np.argmax(cubic(candidates))])
