"""Thresholds: how many units are occupied when a cluster first wraps along each axis."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import AXES, Model
from sccperc.sampling.experiments.base import Experiment, Task

if TYPE_CHECKING:
    import pandas as pd

    from sccperc.sampling.samples import Streams


class Thresholds(Experiment):
    name = "thresholds"
    version = 1
    nanoseconds_per_bond = 17.0
    bytes_per_bond = 40
    small_lattice_cost = 36.0

    # For each graph that is searched, whether it is the dual.
    graphs: tuple[bool, ...] = (False,)

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {f"m_{axis}": pa.int32() for axis in AXES[: model.dimension]}

    def sample_factor(self, model: Model) -> int:
        """They take the time of duality and winding. Above three dimensions it goes on larger sizes."""
        return 3 if model.dimension == 3 else 1

    def to_frame(self, table: pa.Table) -> "pd.DataFrame":
        import pandas as pd

        return table.to_pandas(use_threads=False, types_mapper={pa.int32(): pd.Int32Dtype()}.get)

    def workspaces(self, task: Task) -> list[Any]:
        from sccperc.sampling.workspace import workspace_for

        return [workspace_for(task.model, task.size, dual) for dual in self.graphs]

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.samples import Sampler

        sampler, never = Sampler(task.model, task.size), task.model.n_units(task.size) + 1
        workspaces = self.workspaces(task)
        for streams in blocks:
            batches = sampler.batches(streams, task.block_length)
            ranks = np.vstack(
                [np.hstack([graph.thresholds(batch) for graph in workspaces]) for batch in batches]
            )
            yield {
                name: np.ma.masked_array(column, column == never) if column.max() == never else column
                for name, column in zip(self.columns(task.model), ranks.T, strict=True)
            }
