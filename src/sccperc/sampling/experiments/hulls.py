"""Hulls: the two wrapping loops of each cluster that winds along one axis only."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Extent,
    Task,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.experiments.on_boards import OnBoards
from sccperc.sampling.experiments.winding import Winding
from sccperc.sampling.ice import ice_seconds
from sccperc.sampling.terms import Terms, with_moments

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

# Past this, boards are the faster way.
LARGEST_IN_LANES = 128

_LANES = 512
# Under a quarter of critical tori qualify, so those of this many fill a vector.
_SHORTEST_BLOCK = 4 * _LANES
_BYTES_A_SITE_IN_LANES = 4000


class Hulls(OnBoards):
    name = "hulls"
    version = board_version = 3
    needs_p = True
    stored_bytes_per_row = 5
    nanoseconds_on_boards = 1.5
    size_of_double_cost = 170.0
    bytes_on_boards = 10
    longest_chain = 256

    def skip_reason(self, model: Model) -> str | None:
        return None if model.geometry == "square" else "the hull walk is defined on the square geometry only"

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return dict.fromkeys(("sample", "length_a", "length_b", "size", "axis", "occupied"), pa.int32())

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield each cluster's size, the mean length of its two hulls, and their product."""
        length = (table["length_a"].to_numpy().astype(float) + table["length_b"].to_numpy()) / 2
        size = table["size"].to_numpy()
        values = {"length": length, "size": size, "size_by_length": size * length}
        yield from with_moments(values, table, task.model.n_units(task.size), sample_point(task))

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """Winding's short step, since here too the small sizes are worth most."""
        return Winding().larger(sizes, settings)

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """Not below L = 16, where nearly straight hulls add a steep correction that only blurs the fit."""
        found = super().smaller(sizes, settings)
        return found if found and found[0][0] >= min(16, sizes[0]) else None

    def block_length(self, task: Task) -> int:
        """In lanes a block is one batch. Its vectors share their states of ice, so there it has more."""
        if not _in_lanes(task):
            return super().block_length(task)
        sites, longest = (2**23, 2**14) if task.model.has_chained_arrows else (2**21, 2**13)
        return max(_SHORTEST_BLOCK, min(longest, power_of_two_below(sites / task.model.n_sites(task.size))))

    def block_rows(self, task: Task) -> int:
        return task.block_length // 4 if _in_lanes(task) else task.block_length

    def block_seconds(self, task: Task) -> float:
        if not _in_lanes(task):
            return super().block_seconds(task)
        model, size = task.model, task.size
        # The walks weigh most on a small torus, and the floods on a large one.
        floods = size / 80 * (1 + 2.3 * model.turning)
        per_site = (0.9 + 14 / size + floods) * (1 if model.tile is not None else 1.5)
        sampling = task.block_length * model.n_sites(size) * per_site * 1e-9
        return 2 * BLOCK_SECONDS + sampling + ice_seconds(model, size, _LANES)

    def memory_bytes(self, task: Task) -> int:
        if not _in_lanes(task):
            return super().memory_bytes(task)
        return BASE_MEMORY + _BYTES_A_SITE_IN_LANES * task.model.n_sites(task.size)

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        for rows in (_rows_in_lanes if _in_lanes(task) else _rows_on_boards)(task, blocks):
            yield dict(zip(self.columns(task.model), rows.T, strict=True))


def _has_lanes(model: Model) -> bool:
    return model.is_square and model.rule != "function" and not model.has_drift


def _in_lanes(task: Task) -> bool:
    return _has_lanes(task.model) and task.size <= LARGEST_IN_LANES


def _rows_in_lanes(task: Task, blocks: Iterable["Streams"]) -> Iterator[np.ndarray]:
    from sccperc.kernels.boards.hulls import SAMPLE
    from sccperc.sampling.hulls import SlicedHulls
    from sccperc.sampling.sliced import SlicedSampler

    sampler = SlicedSampler(task.model, task.size, task.experiment.block_length(task) // _LANES)
    hulls = SlicedHulls(sampler)
    for streams in blocks:
        rows = hulls.measure(next(sampler.batches(streams, sample_point(task))))
        yield rows[: np.searchsorted(rows[:, SAMPLE], task.block_length)]  # a short block is cut from a whole


def _rows_on_boards(task: Task, blocks: Iterable["Streams"]) -> Iterator[np.ndarray]:
    from sccperc.sampling.boards import BoardHulls

    boards = BoardHulls(task.model, task.size)
    for streams in blocks:
        yield boards.of_block(streams, task.block_length, sample_point(task))
