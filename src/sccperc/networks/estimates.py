"""Everything that is measured on one network."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sccperc.config.settings import Fits
from sccperc.estimators.base import Caution, Fact, Finding, Note
from sccperc.networks.experiments import CURVES, GRID, SWEEP
from sccperc.networks.network import Bonds, Network
from sccperc.networks.nulls import Null, measure_nulls
from sccperc.networks.peak import check_peak, find_peak
from sccperc.networks.weak_points import WeakPoints, find_weak_points
from sccperc.sampling.experiment import COUNTED, PREFIX
from sccperc.statistics.bootstrap import (
    DATA,
    Bootstrap,
    error,
    resample,
    resample_mean,
    summarise,
)
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.sums import Sums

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
    weak_points: WeakPoints
    nulls: tuple[Null, ...]
    curves: NetworkCurves | None  # None without a sweep
    ordered: OrderedCurves | None  # None unless the network has an order
    estimates: tuple[Estimate, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def peak(self) -> Estimate | None:
        return next((each for each in self.estimates if each.quantity == "p_peak"), None)


def analyse_network(
    network: Network, series: Iterable[Sums], fits: Fits, seed: int, n_nulls: int = 0
) -> NetworkFindings:
    """Each series at a fixed p must have only one p."""
    bootstrap = Bootstrap(seed, network.model.fingerprint, fits.replicas)
    bow_tie = find_bow_tie(network)
    found: list[Finding] = [Caution(text) for text in network.warnings]
    if bow_tie.second == bow_tie.sizes[0]:
        found.append(
            Note("Several clusters are largest. The bow-tie is that of the one with the first site.")
        )
    nulls = measure_nulls(network, n_nulls, seed)
    found += [Note(remark) for null in nulls if (remark := null.remark)]
    for each in series:
        found += (
            _curves(network, each, bootstrap) if each.experiment == SWEEP.name else _means(each, bootstrap)
        )
    return NetworkFindings(
        network,
        seed,
        bow_tie,
        find_weak_points(network.tails, network.heads, bow_tie.parts == 0, network.percolation == "bond"),
        nulls,
        next((each for each in found if isinstance(each, NetworkCurves)), None),
        None if network.values is None else open_in_order(network),
        tuple(each for each in found if isinstance(each, Estimate)),
        tuple(each.text for each in found if isinstance(each, Note)),
        tuple(each.text for each in found if isinstance(each, Caution)),
    )


def _curves(network: Network, series: Sums, bootstrap: Bootstrap) -> Iterator[Finding]:
    sums = np.stack([series.total(name) for name in CURVES], axis=1)
    variants = resample_mean(bootstrap.draw(series), sums, series.samples)
    columns = {"p": GRID}
    for name, curve in zip(CURVES, variants.swapaxes(0, 1), strict=True):
        scale = 1 if name == "mean" else network.n_sites
        errors = error(curve)
        errors[errors < 1e-12 * curve[DATA]] = 0  # rounding, where every sample is the same
        columns |= {name: curve[DATA] / scale, f"{name}_error": errors / scale}
    yield NetworkCurves(columns, series.n_samples)
    if peak := (yield from find_peak(GRID, variants[:, CURVES.index("mean")])):
        yield peak
        yield from check_peak(peak.value, columns)


def _means(series: Sums, bootstrap: Bootstrap) -> Iterator[Finding]:
    """Of each column at a fixed p, over the samples in which it is not NaN."""
    (p,) = series.by_p
    draws = bootstrap.draw(series)
    for column in series.names:
        if not (column in CURVES or column.startswith(PREFIX)):
            continue
        name = column.removeprefix(PREFIX)
        counted = "samples" if column in CURVES else COUNTED + name
        total = resample(draws, series.total(column)[:, 0])
        count = resample(draws, series.total(counted)[:, 0])
        quantity = f"{name} at p = {p:.7g}"
        if count.all():
            yield summarise(quantity, "mean", total / count)
        else:
            yield Caution(f"{quantity} is NaN in nearly every sample, so it has no mean.")
