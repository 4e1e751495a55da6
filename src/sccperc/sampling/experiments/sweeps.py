"""Sweep: the largest and the mean size of a strong cluster at every number of occupied units.

A *unit* is a bond or a site, whichever is occupied at random. A sample occupies its M units one by one in a
random order, and m counts them.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.lattices.cell import torus_bonds
from sccperc.sampling.experiment import Columns, Experiment, Task, list_column
from sccperc.sampling.samples import Sampler, Streams
from sccperc.sampling.summands import Terms, column_term

if TYPE_CHECKING:
    from sccperc.kernels.clusters import Samples


class Sweep(Experiment):
    """A row for each block, with the two sizes at each m from 0 to M, summed over the block's samples."""

    name = "sweep"
    version = 1
    spaces = ("torus", "box")
    fewest_sizes = 1
    max_bonds = 2**23
    nanoseconds_per_bond = 250.0
    bytes_per_bond = 250
    stored_bytes_per_row = 5
    small_lattice_cost = 0.0

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {"samples": pa.int64(), "largest": pa.list_(pa.float64()), "mean": pa.list_(pa.float64())}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's sums of the largest size, and of the size of a random site's cluster."""
        sampler = Sampler(task.model, task.size)
        search = SweepSearch(task.model, task.size)
        for streams in blocks:
            largest, squares = np.zeros((2, task.model.n_units(task.size) + 1))
            for batch in sampler.batches(streams, task.block_length):
                search.add_curves(batch, largest, squares)
            yield {
                "samples": np.array([task.block_length]),
                "largest": list_column(largest),
                "mean": list_column(squares / task.model.n_sites(task.size)),
            }

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield the two sizes on a grid of p, by the binomial convolution. There are too many m to keep."""
        onto_grid = _onto_grid(task.model.n_units(task.size))
        for name in ("largest", "mean"):
            yield name, (onto_grid @ column_term(table, name).T).T.astype(np.float32)

    def block_length(self, task: Task) -> int:
        return 32

    def block_rows(self, task: Task) -> int:
        return task.model.n_units(task.size) + 1


class SweepSearch:
    """Follows the strong clusters of a sample as its units are occupied."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.search import new_search
        from sccperc.kernels.sweep import new_sweep
        from sccperc.sampling.by_search import split_cell, split_units

        self.model = model
        tails, heads = torus_bonds(split_cell(model, model.cell), size)
        n_sites = model.n_sites(size)
        by_site = model.percolation == "site"
        self.search = new_search(n_sites)
        self.sweep = new_sweep(tails, heads, n_sites, model.n_units(size), split_units(model, size), by_site)

    def add_curves(self, samples: "Samples", largest: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Add each sample's largest size and sum of squared sizes for m = 0..M. Return the units' ranks."""
        from sccperc.kernels.sweep import add_cluster_curves, shuffle_ranks
        from sccperc.sampling.by_search import split_arrows

        # A sweep needs the whole order, which is cheaper to shuffle from the salt than to sort from the keys.
        ranks = np.empty(samples.keys.shape, np.int32)
        shuffle_ranks(samples.salts, ranks)
        add_cluster_curves(
            self.search, self.sweep, ranks, split_arrows(self.model, samples.arrows), largest, squares
        )
        return ranks


def sweep_grid(n_units: int) -> np.ndarray:
    """Return the values of p to which a sweep is convolved.

    They are evenly spread in units of the binomial's width, and closer than the transition's, M^(-3/8).
    """
    n_points = max(65, math.ceil(7 * n_units**0.375))
    return np.sin(np.linspace(0, np.pi / 2, n_points)) ** 2


@lru_cache(maxsize=1)
def _onto_grid(n_units: int) -> Any:
    """Return the matrix that turns values at each m into values at each p of `sweep_grid`."""
    from sccperc.statistics.binomial import convolution_matrix  # planning a run needs no scipy

    return convolution_matrix(n_units, sweep_grid(n_units))
