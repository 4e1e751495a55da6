"""The samples of a network, which is one finite directed graph: at one p, or at every p at once.

A *unit* is what is open with chance p: an arc (a directed link), a bond (an arc with its reverse, if it has
one) or a site. A sample measures three *curves*: the size of the largest strong cluster, that of the second
largest, and the mean size of a site's cluster over the sites outside the largest. A *sweep* opens the units
in numbered steps, and records the curves after each.

An *experiment* is a kind of sample. There are two: `sweep`, and `clusters`, which is at one p. A *task* holds
a graph, an experiment, a seed and any p. Its samples are made in *blocks*, which are batches with random
numbers of their own, and are stored as the rows of a table. "[sample, unit]" names the axes of an array.

The compiled kernels are imported only when they run, so that planning a run needs no numba.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from sccperc.networks.network import Bonds, Graph, sorted_pairs
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    BaseExperiment,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

CURVES = ("largest", "second", "mean")
# The sweep's values of p, in parts of 100,000. They crowd toward 0, where a network with hubs has its peak.
PARTS = 100_000
_GRID_IN_PARTS = np.r_[0:100:5, 100:1000:10, 1000:10_000:50, 10_000 : PARTS + 1 : 200]
GRID = _GRID_IN_PARTS / PARTS


class NetworkExperiment(BaseExperiment[Graph]):
    """The base of both experiments. It forecasts their time and memory from the count of sites and arcs."""

    fewest_sizes = 1
    # For each site or arc, as measured on random graphs with four arcs to a site.
    nanoseconds_per_item = 70.0
    bytes_per_item = 170

    def block_length(self, task: Task[Graph]) -> int:
        return min(32, power_of_two_below(2**20 / (task.model.n_sites + task.model.n_arcs)))

    def block_seconds(self, task: Task[Graph]) -> float:
        items = task.model.n_sites + task.model.n_arcs
        slowdown = 1 + 0.2 * max(0, math.log2(items / 2**18))  # from cache misses
        return BLOCK_SECONDS + task.block_length * (items + 200) * self.nanoseconds_per_item * slowdown * 1e-9

    def memory_bytes(self, task: Task[Graph]) -> int:
        return BASE_MEMORY + self.bytes_per_item * (task.model.n_sites + task.model.n_arcs)


class NetworkSweep(NetworkExperiment):
    """The experiment `sweep`, which measures the curves at every p of `GRID`.

    A whole block is stored as one row. That has the number of samples, and for each curve a list of its
    totals over those samples, one for each p.
    """

    name = "sweep"
    version = 1

    def columns(self, model: Graph) -> dict[str, pa.DataType]:
        return {"samples": pa.int64(), **dict.fromkeys(CURVES, pa.list_(pa.float64()))}

    def block_rows(self, task: Task[Graph]) -> int:
        """Return the room that a block takes in a file, counted in ordinary rows of single numbers.

        A block is only one row, but that row holds long lists, so each number in them counts as a row.
        """
        return len(CURVES) * len(GRID)

    def measure(self, task: Task[Graph], blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        graph = task.model
        sweeper = Sweeper(graph.bonds(), graph.n_sites, len(GRID) - 1, graph.percolation == "site")
        for streams in blocks:
            sizes = sweeper.sizes(draw_steps(streams.keys, task.block_length, sweeper.n_units))
            sums = {name: list_column(getattr(sizes, name).sum(axis=0, dtype=float)) for name in CURVES}
            yield {"samples": np.array([task.block_length]), **sums}


class NetworkClusters(NetworkExperiment):
    """The experiment `clusters`, which stores a row for each sample with the curves' values at one p."""

    name = "clusters"
    version = 1
    needs_p = True
    nanoseconds_per_item = 40.0

    def columns(self, model: Graph) -> dict[str, pa.DataType]:
        return {"largest": pa.int64(), "second": pa.int64(), "mean": pa.float64()}

    def measure(self, task: Task[Graph], blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        bonds = task.model.bonds()
        for streams in blocks:
            rows = [sample.sizes() for sample in _draw_block(task, bonds, streams)]
            yield {name: np.array([row[name] for row in rows]) for name in CURVES}


NETWORK_EXPERIMENTS: dict[str, NetworkExperiment] = {"sweep": NetworkSweep(), "clusters": NetworkClusters()}


def network_task(
    graph: Graph, seed: int, experiment: str | BaseExperiment[Graph] = "sweep", p: float | None = None
) -> Task[Graph]:
    """Return the task of sampling a graph. A `Task` needs a size L, and a graph has none, so it gets 1."""
    chosen = NETWORK_EXPERIMENTS[experiment] if isinstance(experiment, str) else experiment
    return Task(graph, chosen, 1, seed, p)


@dataclass(frozen=True)
class OpenGraph:
    """One sample of a graph at a fixed p."""

    graph: Graph
    bonds: Bonds
    filled: np.ndarray  # whether each unit is open

    @property
    def n_occupied(self) -> int:
        """The number of open units."""
        return int(np.count_nonzero(self.filled))

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The tails and the heads of the open arcs."""
        tails, heads, two_way = self.bonds
        is_open = self.filled[tails] & self.filled[heads] if self.graph.percolation == "site" else self.filled
        leads_back = is_open & two_way
        return np.r_[tails[is_open], heads[leads_back]], np.r_[heads[is_open], tails[leads_back]]

    def is_vacant(self, site: int) -> bool:
        return self.graph.percolation == "site" and not self.filled[site]

    def labels(self) -> np.ndarray:
        """Return the number of each site's strong cluster, or -1 for a vacant site."""
        from sccperc.sampling.configurations import cluster_labels, without_vacant

        labels = cluster_labels(*self.ends, self.graph.n_sites)
        return without_vacant(labels, self.filled) if self.graph.percolation == "site" else labels

    def sizes(self) -> dict[str, float]:
        """Return this sample's `largest`, `second` and `mean` cluster sizes, as numbers of sites."""
        labels = self.labels()
        sizes = np.sort(np.bincount(labels[labels >= 0], minlength=2))
        others = sizes[:-1]
        return {"largest": sizes[-1], "second": sizes[-2], "mean": (others**2).sum() / max(others.sum(), 1)}


def _draw_block(task: Task[Graph], bonds: Bonds, streams: "Streams") -> Iterator[OpenGraph]:
    """Yield the samples of one block of the experiment `clusters`."""
    n_units = task.model.n_sites if task.model.percolation == "site" else len(bonds.tails)
    limit = round(sample_point(task) * 2**53)
    for _ in range(task.block_length):
        uniform = streams.keys.random_raw(n_units) >> np.uint64(11)  # below 2^53
        yield OpenGraph(task.model, bonds, uniform < limit)


def open_samples(graph: Graph, p: float, seed: int, wanted: range) -> Iterator[OpenGraph]:
    """Yield samples of a graph at p. `wanted` says which, counting from 0.

    Sample i is the very one that the experiment `clusters` measures in its row i, given the same seed.
    """
    task = network_task(graph, seed, "clusters", p)
    bonds = graph.bonds()
    length = task.block_length
    for start in range(wanted.start - wanted.start % length, wanted.stop, length):
        block = _draw_block(task, bonds, task.experiment.streams(task, start // length))
        yield from islice(block, max(0, wanted.start - start), wanted.stop - start)


def draw_steps(stream: np.random.BitGenerator, n_samples: int, n_units: int) -> np.ndarray:
    """Draw at random the step at which each unit opens in each sweep, as [sample, unit].

    Step k has p = GRID[k]. A unit draws a uniform number, and opens at the first p that is above it.
    """
    parts = stream.random_raw((n_samples, n_units))
    # In place, since there may be 10^8 units: the top 32 bits become a whole number below PARTS.
    parts >>= np.uint64(32)
    parts *= np.uint64(PARTS)
    parts >>= np.uint64(32)
    return _step_of_part()[parts.view(np.int64)]


@cache
def _step_of_part() -> np.ndarray:
    return np.searchsorted(_GRID_IN_PARTS, np.arange(PARTS), "right").astype(np.int32)


class SweptSizes(NamedTuple):
    """The sizes of the clusters of occupied sites in some sweeps, each as [sample, step]."""

    largest: np.ndarray
    second: np.ndarray
    mean: np.ndarray  # 0 if no site is outside the largest cluster
    gain: np.ndarray  # size of the step's largest new cluster, minus that of the largest one that it merged


class Sweeper:
    """Runs any number of sweeps on one list of bonds, and reuses its work arrays between them.

    Its methods take `steps`, as [sample, unit]: the step, from 1 to `n_steps`, at which each unit opens. Most
    sites end up in one cluster, which is quick to follow from a site with many arcs in and out, the *hub*.
    `kernels/sweep.py` explains the algorithm.
    """

    def __init__(self, bonds: Bonds, n_sites: int, n_steps: int, sites_are_units: bool = False) -> None:
        from sccperc.kernels.search import new_search
        from sccperc.kernels.sweep import Exits, Stepper, new_buckets, new_sweep

        forward = Exits(*_exits(bonds.tails, bonds.heads, bonds.two_way, n_sites, sites_are_units))
        backward = Exits(*_exits(bonds.heads, bonds.tails, bonds.two_way, n_sites, sites_are_units))
        hub = int(np.argmax(np.minimum(np.diff(forward.starts), np.diff(backward.starts))))
        # After the graph's own bonds comes one from each site to the hub.
        tails = np.r_[bonds.tails, np.arange(n_sites, dtype=np.int32)]
        heads = np.r_[bonds.heads, np.full(n_sites, hub, np.int32)]
        self._stepper = Stepper(
            search=new_search(n_sites),
            sweep=new_sweep(tails, heads, n_sites, n_steps, np.empty((0, 2), np.int32), sites_are_units),
            two_way=bonds.two_way,
            hub=hub,
            forward=forward,
            backward=backward,
            buckets=new_buckets(n_sites, len(forward.arcs), n_steps),
            reach=np.empty((2, n_sites), np.int32),
            counts=np.empty(n_sites + 1, np.int32),
        )
        self._n_sites = n_sites
        self._n_steps = n_steps
        self.n_units = n_sites if sites_are_units else len(bonds.tails)

    def records(self, steps: np.ndarray) -> np.ndarray:
        """Run the sweeps, and return four numbers for each, as [sample, step from 0, number].

        They are the sizes of the two largest clusters, the sum of s (s - 1) over the cluster sizes s, and the
        `gain` of `SweptSizes`. Here a vacant site counts as a cluster of one.
        """
        from sccperc.kernels.sweep import N_RECORDS, record_steps

        records = np.empty((len(steps), self._n_steps + 1, N_RECORDS), np.int64)
        record_steps(self._stepper, steps, records)
        return records

    def sizes(self, steps: np.ndarray) -> SweptSizes:
        """Run the sweeps, and return the cluster sizes at each step from 0. Vacant sites are left out."""
        from sccperc.kernels.sweep import GAIN, LARGEST, PAIRS, SECOND

        records = self.records(steps)
        occupied: np.ndarray | int = self._n_sites
        if self._stepper.sweep.sites_are_units:
            occupied = np.cumsum([np.bincount(row, minlength=self._n_steps + 1) for row in steps], axis=1)
        largest = np.minimum(records[..., LARGEST], occupied)
        outside = occupied - largest
        second = np.minimum(records[..., SECOND], outside)
        squares = records[..., PAIRS] + occupied - largest**2  # PAIRS is the sum of s (s - 1)
        return SweptSizes(largest, second, squares / np.maximum(outside, 1), records[..., GAIN])


def _exits(
    tails: np.ndarray, heads: np.ndarray, two_way: np.ndarray, n_sites: int, sites_are_units: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return `starts` and a table of the arcs, sorted by the site that they leave.

    The arcs that leave site s are the rows from starts[s] up to starts[s + 1]. Each row has the arc's far
    end, and the unit that must be open to get there.
    """
    back = np.flatnonzero(two_way)
    near = np.r_[tails, heads[back]]
    far = np.r_[heads, tails[back]]
    order = sorted_pairs(near, np.arange(len(near), dtype=np.int32)).astype(np.int32)  # a stable argsort
    units = far if sites_are_units else np.r_[: len(tails), back].astype(np.int32)
    starts = np.r_[0, np.cumsum(np.bincount(near, minlength=n_sites))]
    return starts.astype(np.int32), np.column_stack([far[order], units[order]])
