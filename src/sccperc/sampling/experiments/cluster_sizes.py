"""Clusters: the sizes of the strong clusters at a fixed p, and the axes along which they wrap.

A *unit* is a bond or a site, whichever is occupied at random. A *board* is a patch of a square torus with a
bit for each site.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import AXES, Model
from sccperc.sampling.experiment import Columns, Task, list_column, sample_point
from sccperc.sampling.on_boards import BoardSampler, OnBoards
from sccperc.sampling.samples import Sampler, Streams
from sccperc.sampling.summands import Terms, bin_of_size, histogram_term, with_moments

if TYPE_CHECKING:
    from sccperc.kernels.boards.peeling import Samples
    from sccperc.sampling.configurations import OpenSample, Torus


class Clusters(OnBoards):
    """A row for each sample, with its largest and mean cluster size, its wrapping, and its occupied units.

    The first row of a block also has the histogram of cluster sizes in the whole block.
    """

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

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's clusters, from boards where the model allows, and otherwise by a search."""
        from sccperc.kernels.clusters import LARGEST, OCCUPIED, SQUARES, WRAPS

        model = task.model
        p = sample_point(task)
        batches: Any  # boards and the search each have their own type of batch
        if self.uses_boards(model):
            boards = BoardClusters(model, task.size)
            batches = partial(boards.sampler.batches, p=p)
            measure_batch = boards.measure
        else:
            batches = Sampler(model, task.size).batches
            measure_batch = partial(self.search(task).clusters, p=p)
        for streams in blocks:
            measured = [measure_batch(batch) for batch in batches(streams, task.block_length)]
            rows = np.vstack([rows for rows, _ in measured])
            histogram = np.sum([histogram for _, histogram in measured], axis=0)
            wraps = rows[:, WRAPS]  # a bit for each axis
            yield {
                "largest": rows[:, LARGEST].astype(np.int32),
                "mean": rows[:, SQUARES] / model.n_sites(task.size),
                **{f"wraps_{AXES[bit]}": wraps >> bit & 1 == 1 for bit in range(model.dimension)},
                "occupied": rows[:, OCCUPIED].astype(np.int32),
                "histogram": list_column(histogram, len(rows)),
            }

    def search(self, task: Task) -> Any:
        """Return the search whose `clusters` measures a batch, where there are no boards."""
        from sccperc.sampling.by_search import search_for

        return search_for(task.model, task.size)

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield the sizes and the kinds of wrapping, ready to move to a p nearby, and the histogram."""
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

    def open_samples(self, task: Task, torus: "Torus", wanted: range) -> Iterator["OpenSample"]:
        """Yield the very samples that `measure` sees, as open arcs. They are numbered through the blocks."""
        p = sample_point(task)
        batches: Any  # boards and the search each have their own type of batch
        if self.uses_boards(task.model):
            boards = BoardSampler(task.model, task.size)
            batches = partial(boards.batches, p=p)
            open_sample = partial(boards.lay_open, torus=torus)
        else:
            batches = Sampler(task.model, task.size).batches
            open_sample = partial(torus.open, p=p)
        length = task.block_length
        for start in range(wanted.start - wanted.start % length, wanted.stop, length):
            first = start
            for batch in batches(self.streams(task, start // length), min(length, wanted.stop - start)):
                count = len(batch[0])  # the first array of either kind of batch has a row for each sample
                for index in range(max(0, wanted.start - first), count):
                    yield open_sample(batch, index)
                first += count


class BoardClusters:
    """Finds the strong clusters of a square torus on boards."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.boards.hulls import new_walks
        from sccperc.kernels.boards.peeling import new_peeling

        self.sampler = BoardSampler(model, size)
        self._peeling = new_peeling(self.sampler.grid)
        self._walks = new_walks(self.sampler.grid)
        self._bins = bin_of_size(model.n_sites(size))

    def measure(self, batch: "Samples") -> tuple[np.ndarray, np.ndarray]:
        """Return a row of `kernels.clusters` for each sample, and all their sites by bin of cluster size."""
        from sccperc.kernels.boards.clusters import measure_clusters

        rows = np.empty((len(batch.occupied), 4), np.int64)
        histogram = np.zeros(self._bins[-1] + 1, np.int64)
        measure_clusters(self.sampler.grid, self._peeling, self._walks, batch, rows, self._bins, histogram)
        return rows, histogram
