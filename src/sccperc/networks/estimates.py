"""Everything that is measured on one network."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sccperc.config.settings import Fits
from sccperc.estimators.base import Caution, Fact, Finding, Note, Yields
from sccperc.networks.experiments import CURVES, GRID, SWEEP
from sccperc.networks.network import Bonds, Network
from sccperc.sampling.experiments.base import PREFIX
from sccperc.statistics.bootstrap import (
    DATA,
    FIRST_REPLICA,
    OTHER_FIT,
    Bootstrap,
    count_groups,
    error,
    group_of,
    resample,
    resample_mean,
    summarise,
)
from sccperc.statistics.estimates import Estimate
from sccperc.store.blocks import Batch, Series

# `in` reaches the largest cluster and `out` is reached from it. Tendrils hang from those two, or run between.
PARTS = ("largest", "in", "out", "tendrils", "disconnected")


@dataclass(frozen=True, eq=False)
class BowTie:
    sizes: np.ndarray  # of the strong clusters, from the largest down
    parts: np.ndarray  # by site: its index in PARTS

    @property
    def second(self) -> int:
        return int(self.sizes[1:2].sum())

    @property
    def counts(self) -> dict[str, int]:
        return dict(zip(PARTS, np.bincount(self.parts, minlength=len(PARTS)).tolist(), strict=True))


def find_bow_tie(network: Network) -> BowTie:
    """If several clusters are largest, it is built round the one with the first site."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, connected_components

    shape = (network.n_sites, network.n_sites)
    graph = csr_array((np.ones(network.n_arcs), (network.tails, network.heads)), shape=shape)
    labels = connected_components(graph, connection="strong")[1]
    sizes = np.bincount(labels)
    centre = int(np.argmax(sizes[labels]))
    parts = np.full(network.n_sites, PARTS.index("disconnected"), np.uint8)
    for part, arcs, directed in (("tendrils", graph, False), ("out", graph, True), ("in", graph.T, True)):
        parts[breadth_first_order(arcs, centre, directed, return_predecessors=False)] = PARTS.index(part)
    parts[labels == labels[centre]] = PARTS.index("largest")
    return BowTie(np.sort(sizes)[::-1], parts)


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
    """`mean` is [row, p]. Each row finds its own summit, so two rival peaks give a large error."""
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
    rows, narrower = (np.array([_summit(p, row, each) for row in mean]) for each in (depth, depth / 2))
    # A narrower fit also moves by chance, so twice the shift's own error is taken off it.
    rows[OTHER_FIT] += np.sqrt(max((narrower - rows)[DATA] ** 2 - 4 * error(narrower - rows) ** 2, 0))
    return summarise("p_peak", "cubic", rows)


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


MOST_BOTTLENECKS = 20
MOST_POINTS = 100_000


@dataclass(frozen=True)
class Bottleneck:
    tail: int
    head: int
    value: float
    joined: int  # the size of the cluster that its opening forms, less that of the largest part of it
    largest: int  # once it is open
    ties: int  # other arcs of the same value. Those open in the source's order


@dataclass(frozen=True, eq=False)
class OrderedCurves:
    """At each value, from the largest down, with every arc of at least that value open."""

    values: np.ndarray
    open: np.ndarray  # as a share of the arcs
    largest: np.ndarray  # as shares of the sites
    second: np.ndarray
    mean: np.ndarray
    peak: float | None  # the value at which the mean is greatest, if it ever rises
    bottlenecks: list[Bottleneck]


def open_in_order(network: Network) -> OrderedCurves:
    from sccperc.networks.sweeps import Sweeper

    assert network.values is not None
    arcs = np.argsort(-network.values, kind="stable")[: np.count_nonzero(~np.isnan(network.values))]
    values, tails, heads = network.values[arcs], network.tails[arcs], network.heads[arcs]
    sweeper = Sweeper(Bonds(tails, heads, np.zeros(len(arcs), bool)), network.n_sites, len(arcs))
    largest, second, mean, gain = (
        each[0, 1:] for each in sweeper.sizes(np.arange(1, len(arcs) + 1, dtype=np.int32)[None])
    )

    joining = np.flatnonzero(gain)
    worst = joining[np.argsort(-gain[joining], kind="stable")[:MOST_BOTTLENECKS]]
    ties = np.array([np.count_nonzero(values == values[arc]) - 1 for arc in worst], int)
    columns = [each[worst].tolist() for each in (tails, heads, values, gain, largest)]
    bottlenecks = [Bottleneck(*row) for row in zip(*columns, ties.tolist(), strict=True)]
    points = np.flatnonzero(np.r_[values[1:] != values[:-1], True])  # the last arc of each value
    peak = points[np.argmax(mean[points])]
    if len(points) > MOST_POINTS:
        jumps = np.searchsorted(points, [peak, *worst])
        even = np.linspace(0, len(points) - 1, MOST_POINTS - 2 * len(jumps)).astype(int)
        points = points[np.unique(np.r_[even, jumps, np.maximum(jumps - 1, 0)])]
    return OrderedCurves(
        values[points],
        (points + 1) / network.n_arcs,
        largest[points] / network.n_sites,
        second[points] / network.n_sites,
        mean[points],
        float(values[peak]) if mean[peak] > 1 else None,
        bottlenecks,
    )


@dataclass(frozen=True, eq=False)
class NetworkCurves(Fact):
    """The columns of curves.csv: p, and each curve with its error."""

    columns: dict[str, np.ndarray]
    samples: int


@dataclass(frozen=True, eq=False)
class NetworkFindings:
    network: Network
    seed: int
    bow_tie: BowTie
    curves: NetworkCurves | None  # None without a sweep
    ordered: OrderedCurves | None  # None unless the network has an order
    estimates: tuple[Estimate, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def peak(self) -> Estimate | None:
        return next((each for each in self.estimates if each.quantity == "p_peak"), None)


def analyse_network(network: Network, series: Iterable[Series], fits: Fits, seed: int) -> NetworkFindings:
    """Each series at a fixed p must have only one p."""
    bootstrap = Bootstrap(seed, network.model.fingerprint, fits.replicas)
    bow_tie = find_bow_tie(network)
    found: list[Finding] = [Caution(text) for text in network.warnings]
    if bow_tie.second == bow_tie.sizes[0]:
        found.append(
            Note("Several clusters are largest. The bow-tie is that of the one with the first site.")
        )
    for each in series:
        found += (
            _curves(network, each, bootstrap) if each.experiment == SWEEP.name else _means(each, bootstrap)
        )
    return NetworkFindings(
        network,
        seed,
        bow_tie,
        next((each for each in found if isinstance(each, NetworkCurves)), None),
        None if network.values is None else open_in_order(network),
        tuple(each for each in found if isinstance(each, Estimate)),
        tuple(each.text for each in found if isinstance(each, Note)),
        tuple(each.text for each in found if isinstance(each, Caution)),
    )


def _curves(network: Network, series: Series, bootstrap: Bootstrap) -> Iterator[Finding]:
    sums, samples = np.zeros((count_groups(series), len(CURVES), len(GRID))), np.zeros(count_groups(series))
    for batch in series.read():
        groups = _groups(series, batch)
        curves = [
            batch.table[name].combine_chunks().flatten().to_numpy().reshape(-1, len(GRID)) for name in CURVES
        ]
        np.add.at(sums, groups, np.stack(curves, axis=1))
        np.add.at(samples, groups, batch.block_samples)
    rows = resample_mean(bootstrap.draw(series), sums, samples)
    columns = {"p": GRID}
    for name, curve in zip(CURVES, rows.swapaxes(0, 1), strict=True):
        scale = 1 if name == "mean" else network.n_sites
        errors = error(curve)
        errors[errors < 1e-12 * curve[DATA]] = 0  # rounding, where every sample is the same
        columns |= {name: curve[DATA] / scale, f"{name}_error": errors / scale}
    yield NetworkCurves(columns, series.n_samples)
    if peak := (yield from find_peak(GRID, rows[:, CURVES.index("mean")])):
        yield peak
        yield from check_peak(peak.value, columns)


def _means(series: Series, bootstrap: Bootstrap) -> Iterator[Finding]:
    """Of each column at a fixed p, over the samples in which it is not NaN."""
    names = [name for name in series.columns if name in CURVES or name.startswith(PREFIX)]
    sums, p = np.zeros((count_groups(series), 2, len(names))), None
    for batch in series.read():
        values, p = np.column_stack([batch.table[name].to_numpy() for name in names]), batch.p
        np.add.at(sums, _groups(series, batch), np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=1))
    totals, counts = resample(bootstrap.draw(series), sums).transpose(1, 2, 0)
    for name, total, count in zip(names, totals, counts, strict=True):
        quantity = f"{name.removeprefix(PREFIX)} at p = {p:.7g}"
        if count.all():
            yield summarise(quantity, "mean", total / count)
        else:
            yield Caution(f"{quantity} is NaN in nearly every sample, so it has no mean.")


def _groups(series: Series, batch: Batch) -> np.ndarray:
    """By row."""
    return group_of(series, batch.table["block"].to_numpy())
