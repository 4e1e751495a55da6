"""Sweep: the largest and mean cluster size at every number of occupied units."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.sampling.experiment import Experiment, Task, list_column
from sccperc.sampling.terms import Terms, column_term, sweep_grid

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams


@lru_cache(maxsize=1)
def _onto_grid(n_units: int) -> Any:
    from sccperc.statistics.binomial import convolution_matrix  # planning a run needs no scipy

    return convolution_matrix(n_units, sweep_grid(n_units))


class Sweep(Experiment):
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

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield S and q on a grid of p, by the binomial convolution. There are too many m to keep."""
        onto_grid = _onto_grid(task.model.n_units(task.size))
        for name in ("largest", "mean"):
            yield name, (onto_grid @ column_term(table, name).T).T.astype(np.float32)

    def block_length(self, task: Task) -> int:
        return 32

    def block_rows(self, task: Task) -> int:
        """One row, but as heavy as this many."""
        return task.model.n_units(task.size) + 1

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.samples import Sampler
        from sccperc.sampling.workspace import SweepWorkspace

        sampler, workspace = Sampler(task.model, task.size), SweepWorkspace(task.model, task.size)
        for streams in blocks:
            largest, squares = np.zeros((2, task.model.n_units(task.size) + 1))
            for batch in sampler.batches(streams, task.block_length):
                workspace.add_curves(batch, largest, squares)
            yield {
                "samples": np.array([task.block_length]),
                "largest": list_column(largest),
                "mean": list_column(squares / task.model.n_sites(task.size)),
            }
