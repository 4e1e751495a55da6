"""A set of blocks, each once, and the series of samples that it holds, a batch at a time.

Floating-point sums depend on their order, so this is what makes a topped-up run equal a fresh one exactly.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sccperc.store.parts import Header, Part, Totals, gaps


@dataclass(frozen=True)
class Batch:
    """Whole blocks that were sampled at one p."""

    table: pa.Table  # the experiment's columns; `block` counts from 0 through the whole series
    first_block: int
    block_samples: np.ndarray  # samples in each block, since a block of hulls may have no rows
    p: float | None


@dataclass(frozen=True)
class Series:
    """Distinct blocks in a fixed order. `read` streams them, and may be called more than once."""

    experiment: str
    size: int
    settings: Mapping[str, int]
    n_blocks: int
    n_samples: int
    cpu_seconds: float
    read: Callable[[], Iterator[Batch]]


_BATCH_VALUES = 2**18


@dataclass(frozen=True)
class Slice:
    part: Part
    blocks: range

    @property
    def block_samples(self) -> np.ndarray:
        header = self.part.header
        before = (np.arange(self.blocks.start, self.blocks.stop) - header.first_block) * header.block_length
        return np.minimum(header.block_length, header.n_samples - before)

    @property
    def cpu_seconds(self) -> float:
        return self.part.header.cpu_seconds * (len(self.blocks) / self.part.header.n_blocks)


Stream = Sequence[Slice]  # the blocks of one seed, sampler and p, in order


def stream_key(header: Header) -> tuple[tuple[int, ...], str]:
    """Its series and stream. Blocks are the same samples exactly when they share these and their index."""
    series = header.size, *(value for _, value in sorted(header.settings.items()))
    return series, repr((header.sampler_version, header.seed, header.p, header.source))


class BlockSet:
    """Blocks of one experiment on one model."""

    def __init__(self, slices: Iterable[Slice] = ()) -> None:
        self._streams: dict[tuple[tuple[int, ...], str], list[Slice]] = {}
        for piece in slices:
            self.add(piece.part, piece.blocks)

    def add(self, part: Part, blocks: range) -> int:
        """Takes the blocks that are new, and returns the number of their samples."""
        stream = self._streams.setdefault(stream_key(part.header), [])
        follows = not stream or blocks.start >= stream[-1].blocks.stop
        missing = gaps(blocks, () if follows else [each.blocks for each in stream])
        if isinstance(part, Totals):
            missing = [rows for rows in map(part.whole_rows_in, missing) if rows]
        new = [Slice(part, gap) for gap in missing]
        stream += new
        if not follows:
            stream.sort(key=lambda piece: piece.blocks.start)
        return sum(int(piece.block_samples.sum()) for piece in new)

    def has_stream_of(self, part: Part) -> bool:
        return stream_key(part.header) in self._streams

    @property
    def slices(self) -> list[Slice]:
        return [piece for stream in self._streams.values() for piece in stream]

    def by_series(self) -> list[list[Stream]]:
        """Return the streams of each series, in order of size."""
        by_series: dict[tuple[int, ...], list[Stream]] = {}
        for key in sorted(self._streams):
            by_series.setdefault(key[0], []).append(self._streams[key])
        return list(by_series.values())

    def series(self, schema: pa.Schema) -> list[Series]:
        """Return the samples themselves, in order of size."""
        return [_make_series(streams, schema) for streams in self.by_series()]


def _make_series(streams: Sequence[Stream], schema: pa.Schema) -> Series:
    slices = [piece for stream in streams for piece in stream]
    header = slices[0].part.header

    def read() -> Iterator[Batch]:
        first_block = 0
        for stream in streams:
            yield from batches_of(stream, first_block, schema)
            first_block += sum(len(piece.blocks) for piece in stream)

    return Series(
        experiment=header.experiment,
        size=header.size,
        settings=header.settings,
        n_blocks=sum(len(piece.blocks) for piece in slices),
        n_samples=sum(int(piece.block_samples.sum()) for piece in slices),
        cpu_seconds=sum(piece.cpu_seconds for piece in slices),
        read=read,
    )


def batches_of(stream: Stream, first_block: int, schema: pa.Schema) -> Iterator[Batch]:
    """Yield the blocks of a stream a batch at a time, numbered on from `first_block`."""
    header = stream[0].part.header
    block_samples = np.concatenate([piece.block_samples for piece in stream])
    end = first_block + len(block_samples)
    start, waiting, step = first_block, schema.empty_table(), 0
    # A table with a count of samples has a row for each block.
    values = len(schema) if "samples" in schema.names else header.block_length
    for table, complete in _renumbered(stream, first_block, schema):
        waiting = pa.concat_tables([waiting, table])
        step = step or max(1, _BATCH_VALUES // (values + _list_values(table)))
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
        for table in piece.part.tables():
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
