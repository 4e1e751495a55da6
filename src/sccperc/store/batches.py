"""Streams chosen blocks as batches whose boundaries do not depend on how the blocks were cut into shards.

Floating-point sums depend on their order, so this is what makes a topped-up run equal a fresh one exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sccperc.store.series import Batch, Series
from sccperc.store.shard import Shard, row_groups

_BATCH_VALUES = 2**18


@dataclass(frozen=True)
class Slice:
    shard: Shard
    blocks: range

    @property
    def block_samples(self) -> np.ndarray:
        header = self.shard.header
        before = (np.arange(self.blocks.start, self.blocks.stop) - header.first_block) * header.block_length
        return np.minimum(header.block_length, header.n_samples - before)

    @property
    def cpu_seconds(self) -> float:
        return self.shard.header.cpu_seconds * len(self.blocks) / self.shard.header.n_blocks


Stream = Sequence[Slice]  # the blocks of one seed, sampler and p, in order


def make_series(streams: Sequence[Stream], schema: pa.Schema) -> Series:
    slices = [piece for stream in streams for piece in stream]
    header = slices[0].shard.header

    def read() -> Iterator[Batch]:
        first_block = 0
        for stream in streams:
            yield from _batches(stream, first_block, schema)
            first_block += sum(len(piece.blocks) for piece in stream)

    return Series(
        experiment=header.experiment,
        size=header.size,
        cutoff=header.cutoff,
        n_blocks=sum(len(piece.blocks) for piece in slices),
        n_samples=sum(int(piece.block_samples.sum()) for piece in slices),
        cpu_seconds=sum(piece.cpu_seconds for piece in slices),
        read=read,
    )


def _batches(stream: Stream, first_block: int, schema: pa.Schema) -> Iterator[Batch]:
    header = stream[0].shard.header
    block_samples = np.concatenate([piece.block_samples for piece in stream])
    end = first_block + len(block_samples)
    start, waiting, step = first_block, schema.empty_table(), 0
    for table, complete in _renumbered(stream, first_block, schema):
        waiting = pa.concat_tables([waiting, table])
        step = step or max(1, _BATCH_VALUES // (header.block_length + _list_values(table)))
        numbers = waiting["block"].to_numpy()
        while start < end and (stop := min(start + step, end)) <= complete:
            rows = int(np.searchsorted(numbers, stop))
            samples = block_samples[start - first_block : stop - first_block]
            yield Batch(waiting.slice(0, rows).combine_chunks(), start, samples, header.p)
            start, waiting, numbers = stop, waiting.slice(rows), numbers[rows:]


def _renumbered(stream: Stream, first_block: int, schema: pa.Schema) -> Iterator[tuple[pa.Table, int]]:
    """Rows with their blocks numbered through the series, and the number below which all blocks are in."""
    for piece in stream:
        shift = first_block - piece.blocks.start
        for table in row_groups(piece.shard):
            numbers = table["block"].to_numpy()
            low, high = np.searchsorted(numbers, [piece.blocks.start, piece.blocks.stop])
            if low < high:
                columns = {name: table[name][low:high] for name in schema.names}
                columns["block"] = numbers[low:high] + shift
                yield pa.table(columns, schema=schema), int(numbers[high - 1]) + shift + 1
            if high < len(numbers):
                break
        first_block += len(piece.blocks)
        yield schema.empty_table(), first_block  # blocks of hulls may have no rows


def _list_values(table: pa.Table) -> int:
    """How many numbers the lists in a block's first row hold."""
    lists = [column for column in table.columns if pa.types.is_list(column.type) and len(column)]
    return sum(len(column[0].values) for column in lists if column[0].is_valid)
