"""Hold Monte Carlo samples in memory, count none of them twice, and read them in a fixed order.

- An experiment is one kind of measurement, such as the point at which a sample first wraps. Its sampler is
  the code that makes the samples, and has a version. A model is all that defines the lattice.
- A block is a fixed number of samples with random numbers of its own.
- A stream is the blocks 0, 1, 2... that one sampler makes at one size, with one seed and one p. Two blocks
  are the same samples exactly when they have the same stream and number.
- A shard is some consecutive blocks of one stream. `Totals` are such blocks once they have been added up.
- A series is all the streams of one experiment at one size and with the same settings. Settings are the
  experiment's own options, such as the `cutoff` at which a cluster stops growing.

Floating-point sums depend on their order. So a series is read in a fixed order, however it was cut into
shards. A run to which samples were added later then equals, exactly, one that made them all at once.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pyarrow as pa

from sccperc.sampling.experiment import Task
from sccperc.version import __version__

_BATCH_VALUES = 2**18  # about how many numbers are read at a time

SeriesKey = tuple[int, ...]  # the size, and then the settings
StreamKey = tuple[SeriesKey, str]


@dataclass(frozen=True)
class Header:
    """Which blocks a shard holds, and how they were made. Every file of samples or sums carries one."""

    model: dict[str, Any]
    fingerprint: str  # a hash of the model
    experiment: str
    sampler_version: int | None  # None, like the seed, for samples imported from the paper's programs
    seed: int | None
    size: int
    p: float | None
    settings: dict[str, int]
    first_block: int
    n_blocks: int
    block_length: int
    n_samples: int  # only imported samples can end in a short block
    cpu_seconds: float
    source: str | None  # for an imported run, the hash of its first samples, which identifies it
    written_by: str

    @classmethod
    def of(cls, task: Task[Any], blocks: range, cpu_seconds: float) -> "Header":
        """Return the header for these blocks of a task, which gives the model, experiment, L, p and seed."""
        return cls(
            model=task.model.canonical,
            fingerprint=task.model.fingerprint,
            experiment=task.experiment.name,
            sampler_version=task.experiment.version_for(task.model),
            seed=task.seed,
            size=task.size,
            p=task.p,
            settings=dict(task.settings),
            first_block=blocks.start,
            n_blocks=len(blocks),
            block_length=task.block_length,
            n_samples=len(blocks) * task.block_length,
            cpu_seconds=cpu_seconds,
            source=None,
            written_by=__version__,
        )

    @property
    def blocks(self) -> range:
        """The numbers of the blocks, within their stream."""
        return range(self.first_block, self.first_block + self.n_blocks)

    @property
    def block_samples(self) -> np.ndarray:
        """The number of samples in each block."""
        n_before = np.arange(self.n_blocks) * self.block_length
        return np.minimum(self.block_length, self.n_samples - n_before)

    @property
    def series_key(self) -> SeriesKey:
        """The size and settings, which tell this series from others of the same experiment and model."""
        return self.size, *(value for _, value in sorted(self.settings.items()))

    @property
    def stream_key(self) -> StreamKey:
        """A tuple that tells this stream from the others of the same experiment and model."""
        return self.series_key, repr((self.sampler_version, self.seed, self.p, self.source))

    def only(self, blocks: range) -> "Header":
        """Return the header of some of these blocks, with their share of the CPU time."""
        n_before = (blocks.start - self.first_block) * self.block_length
        return replace(
            self,
            first_block=blocks.start,
            n_blocks=len(blocks),
            n_samples=min(len(blocks) * self.block_length, self.n_samples - n_before),
            cpu_seconds=self.cpu_seconds * (len(blocks) / self.n_blocks),
        )

    def extended(self, following: "Header") -> "Header":
        """Return the header of these blocks together with those that directly follow them."""
        return replace(
            self,
            n_blocks=self.n_blocks + following.n_blocks,
            n_samples=self.n_samples + following.n_samples,
            cpu_seconds=self.cpu_seconds + following.cpu_seconds,
        )


@dataclass(frozen=True)
class Shard:
    """The samples of consecutive blocks, in memory or in a file."""

    header: Header
    # Each call yields tables of whole blocks, in order. Blocks that the header does not list are not counted.
    tables: Callable[[], Iterator[pa.Table]] = field(compare=False, repr=False)

    def only(self, blocks: range) -> Self:
        """Return the shard with a header that lists only these blocks, so that readers skip the others."""
        return replace(self, header=self.header.only(blocks))


@dataclass(frozen=True, eq=False)
class Totals:
    """Consecutive blocks whose samples have been added up, a few blocks at a time.

    Each array in `sums` holds one measured quantity. Its row i is the sum over the blocks from bounds[i] up
    to, but not including, bounds[i + 1].
    """

    header: Header
    p: (
        float | None
    )  # the p of the samples; the header lacks it if the sampler chose it, as `dual_growth` does
    bounds: np.ndarray
    sums: Mapping[str, Any]  # for each quantity's name, an array indexed by [row, value]
    pilot: str | None = None  # the label of the short trial run that chose its p
    # For the experiment `thresholds`, the hash of the stream's first samples. An imported run that repeats
    # those samples has the same hash as its `source`.
    opening: str | None = None
    path: Path | None = None  # the file that it was read from

    def only(self, blocks: range) -> Self:
        """Return these totals with only the rows of sums whose blocks all lie in this range.

        A row that lies partly outside is dropped, since a sum cannot be split into its blocks again.
        """
        start = int(np.searchsorted(self.bounds, blocks.start))
        stop = max(start, int(np.searchsorted(self.bounds, blocks.stop, side="right")) - 1)
        return replace(
            self,
            header=self.header.only(range(self.bounds[start], self.bounds[stop])),
            bounds=self.bounds[start : stop + 1],
            sums={name: rows[start:stop] for name, rows in self.sums.items()},
        )


AnyShard = TypeVar("AnyShard", bound=Shard | Totals)


def overlap(first: range, second: range) -> range:
    """Return the blocks that are in both ranges."""
    return range(max(first.start, second.start), min(first.stop, second.stop))


def gaps(wanted: range, present: Iterable[range]) -> list[range]:
    """Return the ranges of wanted blocks that are in none of the ranges present."""
    missing = []
    start = wanted.start
    for blocks in sorted(present, key=lambda blocks: blocks.start):
        missing.append(range(start, min(blocks.start, wanted.stop)))
        start = max(start, blocks.stop)
    missing.append(range(start, wanted.stop))
    return [blocks for blocks in missing if blocks]


def each_block_once(shards: Iterable[AnyShard]) -> list[AnyShard]:
    """Return the shards, trimmed so that no block is in two. They must share their experiment and model.

    A block that several shards hold stays in the first of them. In the result, the shards of each stream
    stand together, in the order of their blocks.
    """
    streams: dict[StreamKey, list[Any]] = {}
    for shard in shards:
        kept = streams.setdefault(shard.header.stream_key, [])
        if not kept or shard.header.first_block >= kept[-1].header.blocks.stop:
            kept.append(shard)  # the usual case, which needs no search
            continue
        missing = gaps(shard.header.blocks, [earlier.header.blocks for earlier in kept])
        remainders = [shard.only(blocks) for blocks in missing]
        kept += [remainder for remainder in remainders if remainder.header.n_blocks]
        kept.sort(key=lambda held: held.header.first_block)
    return [shard for kept in streams.values() for shard in kept]


def by_series(shards: Iterable[AnyShard]) -> list[list[AnyShard]]:
    """Return a list of shards for each series, smallest L first. No block may be in two of the shards.

    Each list is sorted by stream and then by block number, which is the fixed order of reading.
    """
    ordered = sorted(shards, key=lambda shard: (shard.header.stream_key, shard.header.first_block))
    return [list(series) for _, series in groupby(ordered, lambda shard: shard.header.series_key)]


@dataclass(frozen=True)
class Batch:
    """A table of the samples in some whole blocks, all made at one p. It is the amount read at one time."""

    table: pa.Table  # the experiment's columns; `block` counts from 0 through the whole series
    first_block: int
    block_samples: np.ndarray  # samples in each block; rows cannot tell, as a sampled hull may give none
    p: float | None


@dataclass(frozen=True)
class Series:
    """The samples of one experiment at one size, which are read a batch at a time to bound the memory."""

    shards: Sequence[Shard]
    schema: pa.Schema

    @property
    def size(self) -> int:
        return self.shards[0].header.size

    @property
    def n_blocks(self) -> int:
        return sum(shard.header.n_blocks for shard in self.shards)

    @property
    def n_samples(self) -> int:
        return sum(shard.header.n_samples for shard in self.shards)

    def read(self) -> Iterator[Batch]:
        """Yield all the samples, one stream after another."""
        first_block = 0
        for _, of_stream in groupby(self.shards, lambda shard: shard.header.stream_key):
            stream = list(of_stream)
            yield from batches_of(stream, first_block, self.schema)
            first_block += sum(shard.header.n_blocks for shard in stream)


def series_of(shards: Iterable[Shard], schema: pa.Schema) -> list[Series]:
    """Group shards into `Series`, smallest L first. No block may be in two of the shards.

    `schema` lists the columns to read from their tables.
    """
    return [Series(series, schema) for series in by_series(shards)]


def batches_of(stream: Sequence[Shard], first_block: int, schema: pa.Schema) -> Iterator[Batch]:
    """Yield the samples in one stream's shards, a few whole blocks at a time.

    The blocks are given new, consecutive numbers that start at `first_block`.
    """
    header = stream[0].header
    block_samples = np.concatenate([shard.header.block_samples for shard in stream])
    end = first_block + len(block_samples)
    # A table with a column `samples` has one row for each block.
    block_values = len(schema) if "samples" in schema.names else header.block_length
    batch_blocks = 0  # set from the first table, which shows how long any lists are
    start = first_block
    waiting = schema.empty_table()
    for table, n_complete in _renumbered(stream, first_block, schema):
        if not batch_blocks:
            batch_blocks = max(1, _BATCH_VALUES // (block_values + _list_values(table)))
        waiting = pa.concat_tables([waiting, table])
        numbers = waiting["block"].to_numpy()
        while start < end:
            stop = min(start + batch_blocks, end)
            if stop > n_complete:
                break
            n_rows = int(np.searchsorted(numbers, stop))
            samples = block_samples[start - first_block : stop - first_block]
            yield Batch(waiting.slice(0, n_rows).combine_chunks(), start, samples, header.p)
            waiting = waiting.slice(n_rows)
            numbers = numbers[n_rows:]
            start = stop


def _renumbered(
    stream: Sequence[Shard], first_block: int, schema: pa.Schema
) -> Iterator[tuple[pa.Table, int]]:
    """Yield tables of the blocks that the shards' headers list, renumbered to start at `first_block`.

    Each table comes in a pair with a number n, such that every block below n has now been yielded.
    """
    for shard in stream:
        blocks = shard.header.blocks
        shift = first_block - blocks.start
        for table in shard.tables():
            numbers = table["block"].to_numpy()
            low, high = np.searchsorted(numbers, [blocks.start, blocks.stop])
            if low < high:
                columns = {name: table[name][low:high] for name in schema.names}
                columns["block"] = numbers[low:high] + shift
                yield pa.table(columns, schema=schema), int(numbers[high - 1]) + shift + 1
            if high < len(numbers):
                break
        first_block += len(blocks)
        yield schema.empty_table(), first_block  # the last blocks may have had no rows, as with hulls


def _list_values(table: pa.Table) -> int:
    """Return how many numbers a table's first row holds in those columns whose entries are lists."""
    lists = [column for column in table.columns if pa.types.is_list(column.type) and len(column)]
    return sum(len(column[0].values) for column in lists if column[0].is_valid)
