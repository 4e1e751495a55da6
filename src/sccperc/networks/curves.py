"""How a network's cluster sizes change with p, in the network itself and in shuffled copies of it.

The module also follows the sizes as the arcs (directed links) open in order of a value, such as their speed.

There are three *curves*. `largest` and `second` are the sizes of the two largest strong clusters, as shares
of the sites. `mean` is the size of a site's cluster, averaged over the sites outside the largest. A finite
network has no sharp threshold, and its usual stand-in is `p_peak`, the p at which `mean` is greatest.

A *sweep* is a sample that gives the curves at every p of `GRID`. Sweeps are made in batches called *blocks*.
The *variants* of a quantity are an array of its values: from the data, from the data moved by each systematic
error, and from each bootstrap resampling, or *replica*. "[variant, p]" names an array's axes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from sccperc.methods.context import Log
from sccperc.networks.experiments import CURVES, GRID, Sweeper, network_task
from sccperc.networks.network import SHUFFLES, Bonds, Network, site_names
from sccperc.statistics.bootstrap import (
    DATA,
    FIRST_REPLICA,
    OTHER_FIT,
    Bootstrap,
    Sums,
    error,
    resample_mean,
    summarise,
)
from sccperc.statistics.estimates import Estimate

# The fit takes the top of the peak, down to this many errors, so it narrows as the samples grow.
_DEPTH_IN_ERRORS = 8
_MOST_DEPTH = 0.6  # as a share of the peak's height above 1
_FEWEST_POINTS = 3  # on each side of the peak
_MOST_WITHOUT_PEAK = 0.025  # the share of the replicas that may have no peak
# Another peak counts if it stands out by this many errors, and by this share of the highest one's rise.
_RIVAL_ERRORS = 3
_RIVAL_HEIGHT = 0.1
_MOST_GROWN = 0.75  # the share of its final size that the largest cluster may have at p_peak
_ROUNDING = 1e-12

_BLOCKS_PER_COPY = 32
BLOCKS_PER_NULL = len(SHUFFLES) * _BLOCKS_PER_COPY  # for one copy of each kind
MOST_BOTTLENECKS = 20
MOST_ORDERED_ROWS = 100_000


def estimate_curves(
    network: Network, sweep: Sums, bootstrap: Bootstrap, log: Log
) -> tuple[dict[str, np.ndarray], Estimate | None]:
    """Return the curves with their errors, and the estimate of p_peak or None, from the sweeps' totals.

    The first is a table, saved as curves.csv, with the columns p, largest, largest_error and so on.
    """
    sums = np.stack([sweep.total(name) for name in CURVES], axis=1)
    variants = resample_mean(bootstrap.draw(sweep), sums, sweep.samples)
    columns = {"p": GRID}
    for name, curve in zip(CURVES, variants.swapaxes(0, 1), strict=True):
        unit = 1 if name == "mean" else network.n_sites
        errors = error(curve)
        errors[errors < _ROUNDING * curve[DATA]] = 0  # every sample is the same there
        columns[name] = curve[DATA] / unit
        columns[f"{name}_error"] = errors / unit
    peak = find_peak(variants[:, CURVES.index("mean")], log)
    if peak:
        check_peak(peak.value, columns, log)
    return columns, peak


def find_peak(mean: np.ndarray, log: Log) -> Estimate | None:
    """Return the estimate of p_peak from the curve `mean`, which is given as [variant, p].

    If there is no clear peak, log why and return None. The maximum is located afresh in each variant. So if
    two peaks are of nearly the same height, the replicas jump between them and the error is large.
    """
    heights = mean.max(axis=1) - np.maximum(1, mean[:, -1])
    if heights[DATA] <= _ROUNDING:
        reason = "never rises above 1" if mean[DATA].max() <= 1 + _ROUNDING else "is greatest at p = 1"
        log.note(f"There is no p_peak: outside the largest cluster, the mean size {reason}.")
        return None
    if np.mean(heights[FIRST_REPLICA:] <= _ROUNDING) > _MOST_WITHOUT_PEAK:
        log.warn("There is no p_peak: the mean's peak may be chance. Take more samples.")
        return None
    noise = float(error(mean[:, np.argmax(mean[DATA])]))
    depth = _fit_depth(mean[DATA], noise)
    summits = np.array([_summit(curve, depth) for curve in mean])
    # The systematic error is the shift to a narrower fit, less twice what that shift would be by chance.
    shifts = np.array([_summit(curve, depth / 2) for curve in mean]) - summits
    summits[OTHER_FIT] += np.sqrt(max(shifts[DATA] ** 2 - 4 * error(shifts) ** 2, 0))
    return summarise("p_peak", "cubic", summits)


def check_peak(peak: float, columns: Mapping[str, np.ndarray], log: Log) -> None:
    """Warn if p_peak is a poor stand-in for a threshold. `columns` has each curve and its error.

    It is poor if `mean` has another peak, or if the largest cluster is nearly full-grown by p_peak. A network
    of several communities has several peaks, and the highest need not be where it percolates.
    """
    from scipy.signal import find_peaks

    mean = columns["mean"]
    prominence = np.maximum(_RIVAL_ERRORS * columns["mean_error"], _RIVAL_HEIGHT * (mean.max() - 1))
    tops, _ = find_peaks(mean, prominence=prominence)
    rivals = " and ".join(f"{GRID[top]:.2g}" for top in tops if mean[top] < mean.max())
    if rivals:
        log.warn(
            f"The mean also peaks near p = {rivals}, so no one p stands for a threshold. See the curves."
        )
    grown = np.interp(peak, GRID, columns["largest"]) / columns["largest"][-1]
    if grown > _MOST_GROWN:
        log.warn(
            f"At p_peak the largest cluster already has {grown:.0%} of its final size, so that is not "
            "where it forms."
        )


def _fit_depth(mean: np.ndarray, noise: float) -> float:
    """Return how far down from its maximum the peak of `mean` is fitted. `noise` is the maximum's error."""
    return min(_DEPTH_IN_ERRORS * noise, _MOST_DEPTH * (mean.max() - 1))


def _summit(curve: np.ndarray, depth: float) -> float:
    """Return the p at which a curve peaks, from a cubic fitted round its highest point.

    The fit takes the consecutive points that lie no more than `depth` below that point.
    """
    top = int(np.argmax(curve))
    too_low = np.r_[-1, np.flatnonzero(curve < curve[top] - depth), len(GRID)]
    after = np.searchsorted(too_low, top)
    start = max(0, min(too_low[after - 1] + 1, top - _FEWEST_POINTS))
    stop = max(too_low[after], top + _FEWEST_POINTS + 1)
    cubic = np.polynomial.Polynomial.fit(GRID[start:stop], curve[start:stop], 3)
    candidates = np.clip(np.r_[cubic.deriv().roots().real, cubic.domain], *cubic.domain)
    return float(candidates[np.argmax(cubic(candidates))])


@dataclass(frozen=True, eq=False)
class NullModel:
    """The curves and peaks of some randomly shuffled copies of a network, to compare with its own."""

    shuffle: str  # what was redrawn: the one-way arcs' "directions", or the "ends" that arcs lead to
    bands: dict[str, np.ndarray]  # each curve's range over the copies, by names like largest_ends_low
    peaks: np.ndarray  # each copy's p_peak, or NaN where it has none


def measure_null_model(network: Network, shuffle: str, n_copies: int, seed: int, log: Log) -> NullModel:
    """Sample `n_copies` shuffled copies of a network, and return their p_peak and their curves' range.

    Copy i is `network.shuffled(shuffle, seed + i)`.
    """
    curves: dict[str, list[np.ndarray]] = {name: [] for name in CURVES}
    peaks = []
    for own_seed in range(seed, seed + n_copies):
        task = network_task(network.shuffled(shuffle, own_seed).model, own_seed)
        table = pa.concat_tables(task.sample(range(_BLOCKS_PER_COPY)))
        for name in CURVES:
            by_block = np.stack(table[name].to_numpy()) / task.block_length
            curves[name].append(by_block.mean(axis=0) / (1 if name == "mean" else network.n_sites))
            if name == "mean":
                peaks.append(_rough_peak(by_block))
    n_lacking = np.isnan(peaks).sum()
    if n_lacking:
        log.note(
            f"There is no p_peak_{shuffle}: the mean has no clear peak in {n_lacking} of the "
            f"{n_copies} copies."
        )
    bands = {}
    for name, copies in curves.items():
        bands[f"{name}_{shuffle}_low"] = np.min(copies, axis=0)
        bands[f"{name}_{shuffle}_high"] = np.max(copies, axis=0)
    return NullModel(shuffle, bands, np.array(peaks))


def _rough_peak(by_block: np.ndarray) -> float:
    """Return p_peak from the curve `mean` as [block, p], or NaN if no peak stands clear of the noise."""
    mean = by_block.mean(axis=0)
    noise = by_block[:, np.argmax(mean)].std(ddof=1) / np.sqrt(len(by_block))
    if mean.max() - max(1, mean[-1]) <= 2 * noise + _ROUNDING:
        return np.nan
    return _summit(mean, _fit_depth(mean, noise))


@dataclass(frozen=True, eq=False)
class OrderedOpening:
    """What happens as a network's arcs open one by one, from the largest value down.

    The *bottlenecks* are the arcs whose opening joins the most sites. In their table, `joined` is the size of
    the cluster that the arc forms, minus the size of the largest cluster that went into it. `ties` counts the
    other arcs that have the same value.
    """

    curves: dict[str, np.ndarray]  # the columns of ordered.csv; every arc of at least a row's value is open
    peak: float | None  # the value at which `mean` is greatest, if it ever rises above 1
    bottlenecks: dict[str, list[Any]]  # the columns of bottlenecks.csv, with the worst first
    bottleneck_ends: np.ndarray  # their sites, as [arc, end]


def open_in_order(network: Network, arc_values: np.ndarray) -> OrderedOpening:
    """Open the arcs from the largest value down, and return the curves and the bottlenecks.

    Arcs of equal value open in the order in which they are listed. An arc whose value is NaN never opens.
    """
    arcs = np.argsort(-arc_values, kind="stable")[: np.count_nonzero(~np.isnan(arc_values))]
    values = arc_values[arcs]
    bonds = Bonds(network.tails[arcs], network.heads[arcs], np.zeros(len(arcs), bool))
    steps = np.arange(1, len(arcs) + 1, dtype=np.int32)
    swept = Sweeper(bonds, network.n_sites, len(arcs)).sizes(steps[None])
    largest, second, mean, gain = (sizes[0, 1:] for sizes in swept)  # just after each arc opens

    joining = np.flatnonzero(gain)
    worst = joining[np.argsort(-gain[joining], kind="stable")[:MOST_BOTTLENECKS]]
    bottlenecks = {
        "source": site_names(network, bonds.tails[worst]).tolist(),
        "target": site_names(network, bonds.heads[worst]).tolist(),
        "value": values[worst].tolist(),
        "joined": gain[worst].tolist(),
        "largest": largest[worst].tolist(),
        "ties": [int(np.count_nonzero(values == value)) - 1 for value in values[worst]],
    }

    rows = np.flatnonzero(np.r_[values[1:] != values[:-1], True])  # the last arc of each value
    peak = rows[np.argmax(mean[rows])]
    if len(rows) > MOST_ORDERED_ROWS:
        # Keep an even selection, and the rows on both sides of the peak and of each bottleneck.
        jumps = np.searchsorted(rows, [peak, *worst])
        even = np.linspace(0, len(rows) - 1, MOST_ORDERED_ROWS - 2 * len(jumps)).astype(int)
        rows = rows[np.unique(np.r_[even, jumps, np.maximum(jumps - 1, 0)])]
    curves = {
        "value": values[rows],
        "open": (rows + 1) / network.n_arcs,
        "largest": largest[rows] / network.n_sites,
        "second": second[rows] / network.n_sites,
        "mean": mean[rows],
    }
    peak_value = float(values[peak]) if mean[peak] > 1 else None
    return OrderedOpening(curves, peak_value, bottlenecks, np.c_[bonds.tails[worst], bonds.heads[worst]])
