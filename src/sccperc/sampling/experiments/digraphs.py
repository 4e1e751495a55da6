"""The experiments on the random digraph, where a size is N and p is the mean out-degree."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Experiment,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.terms import Terms, column_term

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

DEGREES = np.arange(151) / 50  # the sweep's values of p


class _OnDigraphs(Experiment):
    """Its costs count sites and open arcs as bonds."""

    spaces = ("complete",)
    version = 1

    def _degree(self, task: Task) -> float:
        return sample_point(task) if self.needs_p else DEGREES[-1]

    def _items(self, task: Task) -> float:
        return min(task.size, 10**12) * (1 + self._degree(task))

    def check(self, task: Task) -> None:
        if task.size < (least := max(task.model.smallest_size, self._degree(task) + 1)):
            raise UserError(f"N = {task.size} is too small at this p. Use at least {np.ceil(least):.0f}.")
        if self._items(task) > self.max_bonds:
            most = int(self.max_bonds / (1 + self._degree(task)))
            raise UserError(f"N = {task.size} is past the limit for {self.name}. Use at most {most}.")

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        return {size**2: count for size, count in counts.items()}

    def block_length(self, task: Task) -> int:
        return min(512, power_of_two_below(2**19 / task.size))

    def block_seconds(self, task: Task) -> float:
        slowdown = 1 + 0.5 * max(0, np.log2(task.size / 2**18))  # from cache misses
        seconds = (self._items(task) + self.small_lattice_cost) * self.nanoseconds_per_bond * slowdown * 1e-9
        return float(BLOCK_SECONDS + task.block_length * seconds)

    def memory_bytes(self, task: Task) -> int:
        return BASE_MEMORY + int(self.bytes_per_bond * self._items(task))


class DigraphClusters(_OnDigraphs):
    name = "clusters"
    needs_p = True
    max_bonds = 2**30
    nanoseconds_per_bond = 25.0
    bytes_per_bond = 20

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {"largest": pa.int32(), "mean": pa.float64(), "occupied": pa.int32()}

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield S, the score d ln(likelihood)/dp, and their product. The covariance of the two is dS/dp."""
        p = sample_point(task)
        largest = column_term(table, "largest")
        excess = column_term(table, "occupied") - p * task.size
        variance_over_n = p * (1 - p / (task.size - 1))
        score = excess / variance_over_n if variance_over_n else 0.0 * excess
        yield "largest", largest
        yield "score", score
        yield "largest_by_score", largest * score

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        """S nears its power slowly. Small N pin its corrections, so they get as much time as the largest."""
        counts = super().adapt_counts(model, counts)
        sites = 4 * max(counts) * counts[max(counts)]
        sizes = sorted({max(min(counts) // 4, 16), *counts})
        return {size: min(sites // size, 50 * max(counts.values())) for size in sizes}

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.digraphs import digraph_batches

        for streams in blocks:
            rows = []
            for batch in digraph_batches(streams.keys, task.size, sample_point(task), task.block_length):
                labels = batch.labels()
                sizes = np.bincount(labels).astype(np.int32)[labels].reshape(-1, task.size)
                rows.append([sizes.max(axis=1), sizes.mean(axis=1), np.diff(batch.starts[:: task.size])])
            columns = (np.concatenate(each)[: task.block_length] for each in zip(*rows, strict=True))
            yield dict(zip(self.columns(task.model), columns, strict=True))


class DigraphSweep(_OnDigraphs):
    """Each curve at every one of DEGREES, summed over a block."""

    name = "sweep"
    fewest_sizes = 1
    max_bonds = 2**24
    nanoseconds_per_bond = 110.0
    bytes_per_bond = 200
    small_lattice_cost = 1500.0

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {"samples": pa.int64(), "largest": pa.list_(pa.float64()), "mean": pa.list_(pa.float64())}

    def block_length(self, task: Task) -> int:
        return min(32, super().block_length(task))

    def block_rows(self, task: Task) -> int:
        """One row, but as heavy as this many."""
        return 2 * len(DEGREES)

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.digraphs import OpenDigraphs
        from sccperc.sampling.opened import sweep_arcs

        for streams in blocks:
            rng, sums = np.random.Generator(streams.keys), np.zeros((2, len(DEGREES)))
            for _ in range(task.block_length):
                tails, heads = OpenDigraphs.draw(rng, task.size, DEGREES[-1], 1).ends
                opens_at = rng.uniform(0, DEGREES[-1], len(tails))
                order = np.argsort(opens_at)
                curves = sweep_arcs(tails[order], heads[order], task.size)[1:]
                sums += np.array(curves)[:, np.searchsorted(opens_at[order], DEGREES)]
            largest, mean = map(list_column, sums)
            yield {"samples": np.array([task.block_length]), "largest": largest, "mean": mean}
