"""Clusters: sizes and wrapping at a fixed p."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import AXES, Model
from sccperc.sampling.experiment import Task, list_column, sample_point
from sccperc.sampling.experiments.on_boards import OnBoards
from sccperc.sampling.terms import Terms, histogram_term, with_moments

if TYPE_CHECKING:
    from sccperc.sampling.opened import OpenSample, Torus
    from sccperc.sampling.samples import Streams

# For each batch of a block: a row for each sample, and the histogram of them all.
_Batches = list[tuple[np.ndarray, np.ndarray]]


class Clusters(OnBoards):
    name = "clusters"
    version = 1
    needs_p = True
    nanoseconds_per_bond = 7.5
    bytes_per_bond = 20
    stored_bytes_per_row = 16

    board_version = 2
    nanoseconds_on_boards = 6.0
    size_of_double_cost = 20.0
    bytes_on_boards = 10
    longest_chain = 256

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {
            "largest": pa.int32(),
            "mean": pa.float64(),
            **{f"wraps_{axis}": pa.bool_() for axis in AXES[: model.dimension]},
            "occupied": pa.int32(),
            "histogram": pa.list_(pa.int64()),
        }

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield the sizes and the kinds of wrapping, with their moments in m, and the histogram of sizes."""
        wraps = {f"wraps_{axis}": table[f"wraps_{axis}"].to_numpy() for axis in AXES[: task.model.dimension]}
        values = {
            "largest": table["largest"].to_numpy(),
            "mean": table["mean"].to_numpy(),
            "wraps_any": np.any(list(wraps.values()), axis=0),
            "wraps_both": np.all(list(wraps.values()), axis=0),
            **wraps,
        }
        yield from with_moments(values, table, task.model.n_units(task.size), sample_point(task))
        yield "histogram", histogram_term(table, "histogram")

    def workspace(self, task: Task) -> Any:
        from sccperc.sampling.workspace import workspace_for

        return workspace_for(task.model, task.size)

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.kernels.clusters import LARGEST, OCCUPIED, SQUARES, WRAPS

        n_sites = task.model.n_sites(task.size)
        find = self._flood if self.uses_boards(task.model) else self._search
        for measured in find(task, blocks):
            rows = np.vstack([rows for rows, _ in measured])
            histogram = np.sum([histogram for _, histogram in measured], axis=0)
            yield {
                "largest": rows[:, LARGEST].astype(np.int32),
                "mean": rows[:, SQUARES] / n_sites,
                **{
                    f"wraps_{axis}": rows[:, WRAPS] >> bit & 1 == 1
                    for bit, axis in enumerate(AXES[: task.model.dimension])
                },
                "occupied": rows[:, OCCUPIED].astype(np.int32),
                "histogram": list_column(histogram, len(rows)),
            }

    def _flood(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[_Batches]:
        """Yield what each block's batches hold, from boards."""
        from sccperc.sampling.boards import BoardClusters

        boards = BoardClusters(task.model, task.size)
        for streams in blocks:
            yield boards.of_block(streams, task.block_length, sample_point(task))

    def _search(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[_Batches]:
        """Yield what each block's batches hold, from the search that serves any lattice."""
        from sccperc.sampling.samples import Sampler

        sampler = Sampler(task.model, task.size)
        workspace = self.workspace(task)
        for streams in blocks:
            batches = sampler.batches(streams, task.block_length)
            yield [workspace.clusters(batch, sample_point(task)) for batch in batches]

    def open_samples(self, task: Task, torus: "Torus", wanted: range) -> Iterator["OpenSample"]:
        """Yield the very samples that are measured, laid open. They are numbered through the blocks."""
        from sccperc.sampling.board_samples import BoardSampler
        from sccperc.sampling.samples import Sampler

        sampler = (BoardSampler if self.uses_boards(task.model) else Sampler)(task.model, task.size)
        length = task.block_length
        for start in range(wanted.start - wanted.start % length, wanted.stop, length):
            streams = self.streams(task, start // length)
            count = min(length, wanted.stop - start)
            yield from sampler.open_samples(
                streams, range(max(0, wanted.start - start), count), sample_point(task), torus
            )
