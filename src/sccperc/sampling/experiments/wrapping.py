"""Thresholds: how many units are occupied when a strong cluster first wraps round the torus along each axis.

A *unit* is a bond or a site, whichever is occupied at random. A sample occupies its M units one by one in a
random order, and its *threshold* along an axis is the count m at which it first wraps. A *board* is a patch
of a square torus with a bit for each site.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import AXES, Model
from sccperc.sampling.experiment import Columns, Task
from sccperc.sampling.on_boards import BoardSampler, OnBoards, as_rows
from sccperc.sampling.samples import Sampler, Streams
from sccperc.sampling.summands import Terms, sparse_term

if TYPE_CHECKING:
    import pandas as pd

# Enough copies of the torus for paths that go round six times. Longer ones are rare, but under a drift.
_FIRST_COPIES = 16


class Thresholds(OnBoards):
    """A row for each sample, with its threshold along each axis, or null if it never wraps."""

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

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {f"m_{axis}": pa.int32() for axis in AXES[: model.dimension]}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's thresholds, from boards where the model allows, and otherwise by a search."""
        never = task.model.n_units(task.size) + 1
        find = self._flood if self.uses_boards(task.model) else self._search
        for thresholds in find(task, blocks):
            yield {
                name: np.ma.masked_array(column, column == never) if column.max() == never else column
                for name, column in zip(self.columns(task.model), thresholds.T, strict=True)
            }

    def _flood(self, task: Task, blocks: Iterable[Streams]) -> Iterator[np.ndarray]:
        """Yield each block's thresholds as [sample, axis], from boards."""
        boards = BoardThresholds(task.model, task.size)
        for streams in blocks:
            yield boards.of_block(streams, task.block_length)

    def _search(self, task: Task, blocks: Iterable[Streams]) -> Iterator[np.ndarray]:
        """Yield each block's thresholds as [sample, column], from the search that serves any lattice."""
        sampler = Sampler(task.model, task.size)
        searches = self.searches(task)
        for streams in blocks:
            batches = sampler.batches(streams, task.block_length)
            found = [np.hstack([search.thresholds(batch) for search in searches]) for batch in batches]
            yield np.vstack(found)

    def searches(self, task: Task) -> list[Any]:
        """Return the searches whose `thresholds`, side by side, fill the columns."""
        from sccperc.sampling.by_search import search_for

        return [search_for(task.model, task.size)]

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield each axis's threshold, and a histogram of the thresholds of each kind of wrapping."""
        n_units = task.model.n_units(task.size)
        m = read_counts(table, AXES[: task.model.dimension], n_units)
        yield "m", m.T.astype(np.int64)
        for kind, thresholds in self.kinds(m, table, n_units).items():
            # Of two axes one is first and the other last, so `one` would only repeat `any` and `both`.
            if kind != "one" or len(m) > 2:
                yield kind, _threshold_histogram(thresholds, n_units)

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        """Return the thresholds that get a histogram, each as [which, sample], from those of the axes."""
        return by_wrapping(m)

    def uses_boards(self, model: Model) -> bool:
        """Tell whether boards serve. They need an m at which nothing wraps, so no arc may be always open."""
        return model.has_boards and model.is_diluted

    def slowdown_on_boards(self, model: Model) -> float:
        """Return a model's cost over Manhattan's. Under a drift, paths go round a long torus many times."""
        elongation = max(model.cell.aspect) / min(model.cell.aspect)
        return 1 + elongation / 10 if model.has_drift else 1

    def sample_factor(self, model: Model) -> int:
        """Return 3 in three dimensions, to use the time of duality and winding, which cannot run there.

        Above three dimensions that time goes on larger sizes instead.
        """
        return 3 if model.dimension == 3 else 1

    def to_frame(self, table: pa.Table) -> "pd.DataFrame":
        """Return the rows with whole numbers for thresholds, even where some are null."""
        import pandas as pd

        return table.to_pandas(use_threads=False, types_mapper={pa.int32(): pd.Int32Dtype()}.get)


class BoardThresholds:
    """Finds the thresholds of a square torus on boards, by flooding a strip of its copies along each axis."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.boards.thresholds import new_search

        self.sampler = BoardSampler(model, size)
        self.search = new_search(self.sampler.grid, self.sampler.units.ravel(), self.sampler.sites_are_units)
        self._lay_strips(_FIRST_COPIES)

    def _lay_strips(self, n_copies: int) -> None:
        """Allocate the two strips, with so many copies of the torus in each."""
        from sccperc.kernels.boards.thresholds import new_strip

        self.n_copies = n_copies
        self.strips = tuple(new_strip(self.sampler.grid, axis, n_copies) for axis in (0, 1))

    def of_block(self, streams: Streams, n_samples: int) -> np.ndarray:
        """Return the thresholds of a block's first samples, as [sample, axis], with M + 1 for never."""
        draw_arrows = self.sampler.arrows(streams)
        lengths = self.sampler.batch_lengths(n_samples)
        return np.vstack([self.measure(draw_arrows(n), streams.salts.random_raw(n)) for n in lengths])

    def measure(self, arrows: np.ndarray, salts: np.ndarray) -> np.ndarray:
        """Return the thresholds of samples with these arrows, each ordered by one of these random words."""
        from sccperc.kernels.boards.thresholds import find_thresholds

        thresholds = np.empty((len(salts), 2), np.int32)
        n_done = 0
        while True:
            n_done = find_thresholds(self.search, self.strips, as_rows(arrows), salts, n_done, thresholds)
            if n_done == len(salts):
                return thresholds
            self._lay_strips(2 * self.n_copies)  # the next sample has a path that runs off the strip


def read_counts(table: pa.Table, names: Sequence[str], n_units: int) -> np.ndarray:
    """Return the threshold columns m_<name>, as [name, sample], with M + 1 for never."""
    return np.stack([table[f"m_{name}"].fill_null(n_units + 1).to_numpy() for name in names])


def by_wrapping(m: np.ndarray) -> dict[str, np.ndarray]:
    """Turn thresholds [axis, sample] into those of each kind of wrapping. For `one`, each axis counts."""
    return {"any": m.min(axis=0, keepdims=True), "one": m, "both": m.max(axis=0, keepdims=True)}


def _threshold_stride(n_units: int) -> int:
    """Return the distance between the bins of a histogram of thresholds.

    It adds about M/6000 to their variance, which the binomial convolution alone raises by M p (1 - p).
    """
    return max(1, math.isqrt(n_units) // 32)


def threshold_bins(n_units: int) -> np.ndarray:
    """Return the m at each bin of a histogram of thresholds. They end with M, and M + 1 for never."""
    stride = _threshold_stride(n_units)
    return np.append(n_units - stride * np.arange(n_units // stride + 1, -1, -1), n_units + 1)


def _threshold_histogram(m: np.ndarray, n_units: int) -> Any:
    """Return a term that bins the thresholds m[which, row].

    Each is shared between the two bins round it, in whole numbers that add up to the stride. That keeps their
    mean exact, and R_L(1) too.
    """
    stride = _threshold_stride(n_units)
    n_bins = len(threshold_bins(n_units))
    steps, beyond = np.divmod(np.maximum(n_units - m, 0).astype(np.int64), stride)
    upper = n_bins - 2 - steps + (m > n_units)
    rows = np.broadcast_to(np.arange(m.shape[1]), m.shape)
    shares = np.concatenate([stride - beyond, beyond], axis=None)
    bins = np.concatenate([upper, upper - 1], axis=None)
    return sparse_term(shares, np.concatenate([rows, rows], axis=None), bins, (m.shape[1], n_bins))
