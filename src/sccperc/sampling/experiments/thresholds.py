"""Thresholds: how many units are occupied when a cluster first wraps along each axis."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import AXES, Model
from sccperc.sampling.experiment import Task
from sccperc.sampling.experiments.on_boards import OnBoards
from sccperc.sampling.terms import Terms, threshold_histogram

if TYPE_CHECKING:
    import pandas as pd

    from sccperc.sampling.samples import Streams


def read_counts(table: pa.Table, names: Sequence[str], n_units: int) -> np.ndarray:
    """Return the threshold columns m_<name>, as [name, sample], with M + 1 for never."""
    return np.stack([table[f"m_{name}"].fill_null(n_units + 1).to_numpy() for name in names])


def by_wrapping(m: np.ndarray) -> dict[str, np.ndarray]:
    """Turn thresholds [axis, sample] into those of each kind of wrapping. For `one`, each axis counts."""
    return {"any": m.min(axis=0, keepdims=True), "one": m, "both": m.max(axis=0, keepdims=True)}


class Thresholds(OnBoards):
    name = "thresholds"
    version = 1
    nanoseconds_per_bond = 17.0
    bytes_per_bond = 40
    stored_bytes_per_row = 4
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

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield each axis's threshold, and a histogram of the thresholds of each kind."""
        n_units = task.model.n_units(task.size)
        m = read_counts(table, AXES[: task.model.dimension], n_units)
        yield "m", m.T.astype(np.int64)
        for kind, thresholds in self.kinds(m, table, n_units).items():
            # Of two axes one is first and the other last, so `one` would only repeat `any` and `both`.
            if kind != "one" or len(m) > 2:
                yield kind, threshold_histogram(thresholds, n_units)

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        """Return the thresholds that get a histogram, each as [which, sample], from those of the axes."""
        return by_wrapping(m)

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
