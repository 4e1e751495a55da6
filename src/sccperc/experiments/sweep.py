"""Sweep: the largest and mean cluster size at every number of occupied units."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.experiments.base import Experiment, Task, list_column
from sccperc.lattices import Model

if TYPE_CHECKING:
    from sccperc.experiments.samples import Streams


class Sweep(Experiment):
    name = "sweep"
    version = 1
    max_bonds = 2**23
    nanoseconds_per_bond = 450.0
    bytes_per_bond = 250

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {"samples": pa.int64(), "largest": pa.list_(pa.float64()), "mean": pa.list_(pa.float64())}

    def block_length(self, task: Task) -> int:
        return max(32, super().block_length(task) // 8)

    def block_rows(self, task: Task) -> int:
        """One row, but as heavy as this many."""
        return task.model.n_units(task.size) + 1

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        return sum_curves(task, blocks, self.block_length(task))


def sum_curves(task: Task, blocks: Iterable["Streams"], n_samples: int) -> Iterator[dict[str, Any]]:
    """For each block, the sums of S_m and q_m over its first `n_samples` samples."""
    from sccperc.experiments.samples import Sampler
    from sccperc.kernels.search import new_search
    from sccperc.kernels.sweep import add_cluster_curves, new_sweep, shuffle_ranks
    from sccperc.lattices.torus import bond_units, torus_bonds

    model, size = task.model, task.size
    n_sites, n_units = model.n_sites(size), model.n_units(size)
    sampler, search, bonds = Sampler(model, size), new_search(n_sites), torus_bonds(model.cell, size)
    sweep = new_sweep(
        bonds.tails, bonds.heads, n_sites, n_units, bond_units(model, size), model.percolation == "site"
    )
    for streams in blocks:
        next_arrows = sampler.arrows(streams)
        largest, squares = np.zeros((2, n_units + 1))
        for count in sampler.batch_counts(n_samples):
            ranks = np.empty((count, n_units), np.int32)
            shuffle_ranks(streams.salts.random_raw(count), ranks)
            add_cluster_curves(search, sweep, ranks, next_arrows(count), largest, squares)
        yield {
            "samples": np.array([n_samples]),
            "largest": list_column(largest),
            "mean": list_column(squares / n_sites),
        }
