"""Add up Monte Carlo samples for the analysis, and keep the sums in files. docs/sums.md gives the format.

Samples come in numbered *blocks*, and a *shard* holds the samples of consecutive blocks. A *series* is all
the blocks of one experiment (a kind of measurement) on one lattice at one size. It is divided into *groups*
of whole blocks. The bootstrap resamples whole groups, so it needs only each group's sums. A *stretch* is a
part of a series whose blocks have consecutive numbers, and share their seed, their p and the version of the
code that made them. Summing has two steps:

1. `total_blocks` adds up each stretch into `Totals`, which have a row of sums for each group in the stretch.
   They record which blocks they cover, so they can be stored, and later be combined with shards without
   counting a block twice.
2. `by_group` joins the totals of a series into the `Sums` that the analysis reads.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sccperc.errors import UserError
from sccperc.sampling.experiment import BaseExperiment, System, Task
from sccperc.statistics.bootstrap import MOST_GROUPS, Sums
from sccperc.store.blocks import Header, Shard, Totals, batches_of, by_series
from sccperc.store.files import (
    BLANK_CHECKSUM,
    CHECKSUM_KEY,
    DamagedFile,
    matches_checksum,
    with_checksum,
    write_atomically,
)
from sccperc.store.shards import READ_ERRORS

FORMAT = 1
SUMS_KEY = b"sccperc.sums"
_BLOCK_COLUMNS = ("part", "first_block", "n_blocks")  # say which blocks a row holds; a part is one stretch
# The first bytes of all the numbers are stored together, then the second bytes and so on, and compressed.
_PACKING: dict[str, Any] = {
    "compression": "zstd",
    "compression_level": 9,
    "use_dictionary": False,
    "use_byte_stream_split": True,
    "write_statistics": False,
    "store_schema": False,
}


def sum_blocks(
    shards: Iterable[Shard | Totals], experiment: BaseExperiment[Any], model: System
) -> list[Sums]:
    """Do both steps, and return the `Sums` of each series, smallest L first.

    No block may be in two of the shards.
    """
    return [by_group(totals) for totals in total_blocks(shards, experiment, model)]


def total_blocks(
    shards: Iterable[Shard | Totals], experiment: BaseExperiment[Any], model: System
) -> list[list[Totals]]:
    """Add up the shards, and return a list for each series, smallest L first, of its stretches' totals."""
    found = []
    for series in by_series(shards):
        n_blocks = sum(shard.header.n_blocks for shard in series)
        totals: list[Totals] = []
        for stretch in _stretches(series):
            n_before = sum(earlier.header.n_blocks for earlier in totals)
            totals.append(_total(stretch, n_before, n_blocks, experiment, model))
        found.append(totals)
    return found


def by_group(totals: Sequence[Totals]) -> Sums:
    """Return the sums of a whole series by bootstrap group, from the totals of its stretches."""
    headers = [stretch.header for stretch in totals]
    n_blocks = sum(header.n_blocks for header in headers)
    by_p: dict[float | None, dict[str, Any]] = {}
    n_before = 0
    for stretch in totals:
        groups = _group_of(n_before + stretch.bounds[:-1] - stretch.header.first_block, n_blocks)
        adder = _row_adder(groups, min(n_blocks, MOST_GROUPS))
        sums = by_p.setdefault(stretch.p, {})
        for name, rows in stretch.sums.items():
            _add(sums, name, adder @ rows.astype(np.float64))
        n_before += stretch.header.n_blocks
    return Sums(
        experiment=headers[0].experiment,
        size=headers[0].size,
        settings=headers[0].settings,
        n_blocks=n_blocks,
        n_samples=sum(header.n_samples for header in headers),
        cpu_seconds=sum(header.cpu_seconds for header in headers),
        by_p=by_p,
    )


def _group_of(blocks: np.ndarray, n_blocks: int) -> np.ndarray:
    """Return the group of each of these blocks, whose numbers count from 0 through a series of `n_blocks`.

    Samples in one block may be correlated, as when they share a Markov chain or one random arrangement of the
    ice lattice's arrows. Groups are runs of whole blocks, so the bootstrap never parts such samples.
    """
    return blocks * min(n_blocks, MOST_GROUPS) // n_blocks


def _row_adder(targets: np.ndarray, n_targets: int) -> Any:
    """Return the sparse matrix whose product with an array adds its row i into row targets[i]."""
    from scipy.sparse import csr_array  # here, so that planning a run need not import scipy

    sources = np.arange(len(targets))
    ones = np.ones(len(targets), np.int64)
    return csr_array((ones, (targets, sources)), shape=(n_targets, len(targets)))


def _add(sums: dict[str, Any], name: str, more: Any) -> None:
    sums[name] = sums[name] + more if name in sums else more


def _stretches(series: Sequence[Shard | Totals]) -> list[list[Shard | Totals]]:
    """Split the shards of a series into stretches, and return a list of shards for each."""
    stretches = [[series[0]]]
    for last, shard in pairwise(series):
        is_same_stream = shard.header.stream_key == last.header.stream_key
        if not is_same_stream or shard.header.first_block != last.header.blocks.stop:
            stretches.append([])
        stretches[-1].append(shard)
    return stretches


def _total(
    stretch: Sequence[Shard | Totals],
    n_before: int,
    n_blocks: int,
    experiment: BaseExperiment[Any],
    model: System,
) -> Totals:
    """Add up one stretch, which follows `n_before` other blocks in a series of `n_blocks`."""
    header = stretch[0].header
    stop = stretch[-1].header.blocks.stop

    # A row of the result starts with each new group. Blocks that were summed together stay together.
    starts = np.concatenate([_possible_starts(shard) for shard in stretch])
    groups = _group_of(n_before + starts - header.first_block, n_blocks)
    bounds = np.append(starts[np.diff(groups, prepend=-1) > 0], stop)

    sums: dict[str, Any] = {}
    types: dict[str, np.dtype[Any]] = {}
    p = header.p
    task = Task(model, experiment, header.size, header.seed or 0, header.p, header.settings)
    for sampled_at, blocks, terms in _terms_of(stretch, task):
        p = sampled_at
        adder = _row_adder(np.searchsorted(bounds, blocks, side="right") - 1, len(bounds) - 1)
        for name, term in terms:
            types[name] = term.dtype
            _add(sums, name, adder @ term)
    return Totals(
        header=replace(
            header,
            n_blocks=stop - header.first_block,
            n_samples=int(sums["samples"].sum()),
            cpu_seconds=sum(shard.header.cpu_seconds for shard in stretch),
        ),
        p=p,
        bounds=bounds,
        sums={name: sums[name].astype(types[name]) for name in sums},
    )


def _possible_starts(shard: Shard | Totals) -> np.ndarray:
    """Return the numbers of the blocks at which a new row of sums may start.

    In a shard that is any block. Totals are already added up and cannot be split, so there it is only the
    first block of each of their rows.
    """
    if isinstance(shard, Totals):
        return shard.bounds[:-1]
    return np.arange(shard.header.blocks.start, shard.header.blocks.stop)


def _terms_of(
    stretch: Sequence[Shard | Totals], task: Task[Any]
) -> Iterator[tuple[float | None, np.ndarray, Any]]:
    """Yield the numbers that are to be added up for a stretch, a portion at a time, as (p, blocks, terms).

    `terms` has a (name, array) pair for each summed quantity. Row i of each array belongs to block blocks[i],
    and p is where the samples were taken.
    """
    schema = task.experiment.schema(task.model)
    for is_summed, neighbours in groupby(stretch, lambda shard: isinstance(shard, Totals)):
        if is_summed:
            for totals in cast("Iterable[Totals]", neighbours):
                yield totals.p, totals.bounds[:-1], totals.sums.items()
            continue
        # Batches do not depend on how the blocks were cut into shards, and so neither does the rounding.
        shards = cast("list[Shard]", list(neighbours))
        for batch in batches_of(shards, shards[0].header.first_block, schema):
            p = task.experiment.point_of(task, batch.table)
            blocks = batch.first_block + np.arange(len(batch.block_samples))
            yield p, blocks, [("samples", batch.block_samples[:, None])]
            yield p, batch.table["block"].to_numpy(), task.experiment.terms(task, batch.table)


class DamagedSums(DamagedFile):
    noun = "file of sums"


@dataclass(frozen=True)
class SumsFile:
    """A file that holds the totals of one series."""

    path: Path
    checksum: str
    totals: list[Totals]

    @property
    def header(self) -> Header:
        """The record of how the first stretch was made.

        The other stretches have the same model, experiment, size and settings.
        """
        return self.totals[0].header


def file_name(experiment: str, size: int, settings: Mapping[str, int]) -> str:
    """Return the name of a series' file of sums, such as thresholds-L64.parquet."""
    words = "".join(f"-{name}{value}" for name, value in sorted(settings.items()))
    return f"{experiment}-L{size}{words}.parquet"


def write_sums(path: Path, totals: Sequence[Totals]) -> None:
    """Write the totals of one series as a Parquet file, whole or not at all."""
    bounds = [stretch.bounds for stretch in totals]
    columns = {
        "part": pa.array(np.repeat(np.arange(len(totals)), [len(edges) - 1 for edges in bounds])),
        "first_block": pa.array(np.concatenate([edges[:-1] for edges in bounds])),
        "n_blocks": pa.array(np.concatenate([np.diff(edges) for edges in bounds])),
    }
    histograms = {}
    for name in totals[0].sums:
        by_stretch = [stretch.sums[name] for stretch in totals]
        if isinstance(by_stretch[0], np.ndarray):
            values = np.vstack(by_stretch)
        else:
            values, histograms[name] = _trimmed(by_stretch)
        columns[name] = _as_column(values, is_list=values.shape[1] > 1 or name in histograms)
    parts = [
        {
            **asdict(stretch.header),
            "sampled_at": stretch.p,
            "pilot": stretch.pilot,
            "opening": stretch.opening,
        }
        for stretch in totals
    ]
    record = json.dumps({"format": FORMAT, "parts": parts, "histograms": histograms})

    table = pa.table(columns)
    buffer = pa.BufferOutputStream()
    with pq.ParquetWriter(buffer, table.schema, **_PACKING) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({SUMS_KEY: record, CHECKSUM_KEY: BLANK_CHECKSUM})
    write_atomically(path, with_checksum(buffer.getvalue().to_pybytes()), replace=True)


def _trimmed(by_stretch: Sequence[Any]) -> tuple[np.ndarray, dict[str, int]]:
    """Stack the stretches' sparse histograms into a dense array, without the empty bins at either end.

    Return that array, and a dictionary with the index of its first bin and the number of bins before
    trimming.
    """
    from scipy.sparse import vstack

    histogram = vstack(by_stretch, format="csr")
    used = histogram.nonzero()[1]
    first = int(used.min()) if len(used) else 0
    last = int(used.max(initial=0))
    return histogram[:, first : last + 1].toarray(), {"first_bin": first, "n_bins": histogram.shape[1]}


def _as_column(values: np.ndarray, is_list: bool) -> pa.Array:
    """Return a 2D array as a table's column. Each row becomes a list if `is_list`, and else one number."""
    if not is_list:
        return pa.array(values[:, 0])
    ends = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    return pa.ListArray.from_arrays(ends, values.ravel())


def read_sums(path: Path) -> SumsFile:
    """Read a file of sums, and check it against its checksum."""
    metadata = _checked_footer(path)
    record = json.loads(metadata[SUMS_KEY])
    if record["format"] > FORMAT:
        raise UserError(
            f"The file of sums {path} has format {record['format']}, and this version of sccperc reads "
            f"formats up to {FORMAT}. Upgrade sccperc, or move the file out of that folder."
        )
    with pq.ParquetFile(path) as file:
        table = file.read(use_threads=False)
    part_of_row, first_block, n_blocks = (table[name].to_numpy() for name in _BLOCK_COLUMNS)
    sums = {
        name: _as_array(table[name], record["histograms"].get(name))
        for name in table.column_names
        if name not in _BLOCK_COLUMNS
    }
    totals = []
    for number, part in enumerate(record["parts"]):
        rows = np.flatnonzero(part_of_row == number)
        totals.append(
            Totals(
                p=part.pop("sampled_at"),
                pilot=part.pop("pilot"),
                opening=part.pop("opening"),
                header=Header(**part),
                bounds=np.append(first_block[rows], first_block[rows[-1]] + n_blocks[rows[-1]]),
                sums={name: values[rows] for name, values in sums.items()},
                path=path,
            )
        )
    return SumsFile(path, metadata[CHECKSUM_KEY].decode(), totals)


def _as_array(column: pa.ChunkedArray, histogram: Mapping[str, int] | None) -> Any:
    """Return a table's column as a 2D array, with a row for each entry.

    For a histogram, `histogram` is the dictionary from `_trimmed`. The result is then a sparse array, with
    the trimmed bins put back.
    """
    flat = column.combine_chunks()
    if pa.types.is_list(flat.type):
        flat = flat.flatten()
    values = flat.to_numpy().reshape(len(column), -1)
    if histogram is None:
        return values
    from scipy.sparse import csr_array

    rows, bins = values.nonzero()
    places = (rows, bins + histogram["first_bin"])
    return csr_array((values[rows, bins], places), shape=(len(values), histogram["n_bins"]))


def _checked_footer(path: Path) -> Mapping[bytes, bytes]:
    """Return the metadata of a file of sums, once its contents are known to match its checksum."""
    try:
        metadata = pq.read_metadata(path).metadata or {}
        is_ours = SUMS_KEY in metadata and CHECKSUM_KEY in metadata
        is_sound = is_ours and matches_checksum(path, metadata[CHECKSUM_KEY].decode())
    except READ_ERRORS as error:
        raise DamagedSums.unreadable(path, error, "it is cut short, or is not a Parquet file") from None
    if not is_sound:
        cause = "its contents do not match its checksum" if is_ours else "it has no sccperc metadata"
        raise DamagedSums(path, cause)
    return metadata


def is_sums(path: Path) -> bool:
    """Tell whether a readable Parquet file's metadata marks it as a file of sums."""
    return SUMS_KEY in (pq.read_metadata(path).metadata or {})


def damaged_sums(paths: Iterable[Path]) -> list[DamagedSums]:
    """Return an error for each of these files of sums that has gone, or that fails its checksum."""
    faults = []
    for path in paths:
        try:
            _checked_footer(path)
        except DamagedSums as error:
            faults.append(error)
    return faults
