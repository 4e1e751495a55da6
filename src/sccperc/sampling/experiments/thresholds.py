"""Thresholds: how many units are occupied when a cluster first wraps along each axis."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import AXES, Model
from sccperc.sampling.experiments.base import Task
from sccperc.sampling.experiments.on_boards import OnBoards

if TYPE_CHECKING:
    import pandas as pd

    from sccperc.sampling.samples import Streams


class Thresholds(OnBoards):
    name = "thresholds"
    version = 1
    nanoseconds_per_bond = 17.0
    bytes_per_bond = 40
    small_lattice_cost = 36.0

    board_version = 2
    nanoseconds_on_boards = 2.4
    size_of_double_cost = 110.0
    bytes_on_boards = 12
    longest_chain = 1024

    # For each graph that is searched, whether it is the dual.
    graphs: tuple[bool, ...] = (False,)

    def uses_boards(self, model: Model) -> bool:
        """Their search needs an m at which nothing wraps, which arcs that are always open may not leave."""
        return model.has_boards and model.is_diluted

    def slowdown_on_boards(self, model: Model) -> float:
        """Under a drift, paths make many laps of a long torus's short side, and each lap is flooded."""
        elongation = max(model.cell.aspect) / min(model.cell.aspect)
        return 1 + elongation / 10 if model.has_drift else 1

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
        never = task.model.n_units(task.size) + 1
        find = self._flood if self.uses_boards(task.model) else self._search
        for ranks in find(task, blocks):
            yield {
                name: np.ma.masked_array(column, column == never) if column.max() == never else column
                for name, column in zip(self.columns(task.model), ranks.T, strict=True)
            }

    def _flood(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[np.ndarray]:
        """Yield each block's thresholds as [sample, axis], from boards."""
        from sccperc.sampling.boards import BoardThresholds

        boards = BoardThresholds(task.model, task.size)
        for streams in blocks:
            yield boards.of_block(streams, task.block_length)

    def _search(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[np.ndarray]:
        """Yield each block's thresholds as [sample, column], from the search that serves any lattice."""
        from sccperc.sampling.samples import Sampler

        sampler = Sampler(task.model, task.size)
        workspaces = self.workspaces(task)
        for streams in blocks:
            batches = sampler.batches(streams, task.block_length)
            yield np.vstack(
                [np.hstack([graph.thresholds(batch) for graph in workspaces]) for batch in batches]
            )
