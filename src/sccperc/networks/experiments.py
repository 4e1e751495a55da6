"""The experiments on a network, which has one size and no torus."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.networks.network import Graph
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
    from sccperc.networks.sweeps import OpenGraph
    from sccperc.sampling.samples import Streams

CURVES = ("largest", "second", "mean")
# The sweep's values of p, in parts of 100,000. They crowd toward 0, where a network with hubs has its peak.
PARTS = 100_000
MULTIPLES = np.r_[0:100:5, 100:1000:10, 1000:10_000:50, 10_000 : PARTS + 1 : 200]
GRID = MULTIPLES / PARTS


class NetworkExperiment(BaseExperiment[Graph]):
    fewest_sizes = 1
    # Measured on random graphs with four arcs to a site; see docs/networks.md.
    nanoseconds_per_item = 70.0  # an item is a site or an arc
    bytes_per_item = 170

    def block_length(self, task: Task[Graph]) -> int:
        return min(32, power_of_two_below(2**20 / _items(task.model)))

    def block_seconds(self, task: Task[Graph]) -> float:
        items = _items(task.model)
        slowdown = 1 + 0.2 * max(0, math.log2(items / 2**18))  # from cache misses
        return BLOCK_SECONDS + task.block_length * (items + 200) * self.nanoseconds_per_item * slowdown * 1e-9

    def memory_bytes(self, task: Task[Graph]) -> int:
        return BASE_MEMORY + self.bytes_per_item * _items(task.model)


def _items(graph: Graph) -> int:
    return graph.n_sites + graph.n_arcs


class NetworkSweep(NetworkExperiment):
    """Each curve at every p of the grid, summed over a block."""

    name = "sweep"
    version = 1

    def columns(self, model: Graph) -> dict[str, pa.DataType]:
        return {"samples": pa.int64(), **dict.fromkeys(CURVES, pa.list_(pa.float64()))}

    def block_rows(self, task: Task[Graph]) -> int:
        """One row, but as heavy as this many."""
        return len(CURVES) * len(GRID)

    def measure(self, task: Task[Graph], blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.networks.sweeps import Grid, Sweeper

        graph, grid = task.model, Grid(MULTIPLES, PARTS)
        sweeper = Sweeper(graph.bonds(), graph.n_sites, len(GRID) - 1, graph.percolation == "site")
        for streams in blocks:
            sizes = sweeper.sizes(grid.draw(streams.keys, task.block_length, sweeper.n_units))
            sums = {name: list_column(getattr(sizes, name).sum(axis=0, dtype=float)) for name in CURVES}
            yield {"samples": np.array([task.block_length]), **sums}


def curves_in(table: pa.Table) -> np.ndarray:
    """A sweep's sums, as [block, curve, p]."""
    columns = [table[name].combine_chunks().flatten().to_numpy() for name in CURVES]
    return np.stack([column.reshape(-1, len(GRID)) for column in columns], axis=1)


class NetworkClusters(NetworkExperiment):
    """The same sizes at one p, with a row for each sample."""

    name = "clusters"
    version = 1
    needs_p = True
    nanoseconds_per_item = 40.0

    def columns(self, model: Graph) -> dict[str, pa.DataType]:
        return {"largest": pa.int64(), "second": pa.int64(), "mean": pa.float64()}

    def measure(self, task: Task[Graph], blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.networks.sweeps import OpenGraph

        graph, bonds = task.model, task.model.bonds()
        for streams in blocks:
            samples = (
                OpenGraph.draw(graph, bonds, streams.keys, sample_point(task))
                for _ in range(task.block_length)
            )
            yield dict(zip(CURVES, map(np.array, zip(*map(_sizes, samples), strict=True)), strict=True))

    def open_samples(self, task: Task[Graph], wanted: range) -> Iterator["OpenGraph"]:
        """The samples behind its rows, numbered through the blocks."""
        from sccperc.networks.sweeps import OpenGraph

        bonds, length = task.model.bonds(), task.block_length
        for start in range(wanted.start - wanted.start % length, wanted.stop, length):
            stream = self.streams(task, start // length).keys
            for number in range(start, min(start + length, wanted.stop)):
                sample = OpenGraph.draw(task.model, bonds, stream, sample_point(task))
                if number >= wanted.start:
                    yield sample


def _sizes(sample: "OpenGraph") -> tuple[int, int, float]:
    labels = sample.labels()
    sizes = np.sort(np.bincount(labels[labels >= 0], minlength=2))
    return sizes[-1], sizes[-2], (sizes[:-1] ** 2).sum() / max(sizes[:-1].sum(), 1)


SWEEP, CLUSTERS = NetworkSweep(), NetworkClusters()
NETWORK_EXPERIMENTS: dict[str, NetworkExperiment] = {each.name: each for each in (SWEEP, CLUSTERS)}


def time_block(task: Task[Graph]) -> float:
    """The seconds that a block of the sweep takes here, since streets cost more than a random graph."""
    blocks = task.sample(range(2))
    next(blocks)  # it also compiles, and lays the graph out
    start = time.perf_counter()
    next(blocks)
    return time.perf_counter() - start
