"""Write, find and check the Parquet files that keep Monte Carlo samples. docs/shards.md gives the format.

Samples are made in numbered *blocks*, and a *shard* is a file of consecutive blocks. Parquet keeps metadata
in a footer at the end of the file. There a shard has a checksum and a *header*, which says how the blocks
were made.

A *request* says which samples are wanted: the lattice, kind of measurement, size, seed, p and range of
blocks. A *store* is the run's own folder of shards. Each shard lies in it at
ADDRESS/blocks-FIRST-LAST.parquet, where ADDRESS is a path that spells out the request, apart from its range
of blocks.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sccperc.errors import UserError
from sccperc.store.blocks import Header, Shard, overlap
from sccperc.store.files import (
    BLANK_CHECKSUM,
    CHECKSUM_KEY,
    DamagedFile,
    matches_checksum,
    set_aside,
    with_checksum,
    write_atomically,
)
from sccperc.store.request import Request

FORMAT = 1
HEADER_KEY = b"sccperc"
READ_ERRORS = (OSError, ValueError, pa.ArrowException)
_ROW_GROUP_BYTES = 2**23
_FILE_NAME = re.compile(r"blocks-(\d+)-(\d+)\.parquet")


class DamagedShard(DamagedFile):
    noun = "shard"


class NotAShard(DamagedShard):
    """The error for a valid Parquet file that has no shard's header, because something else wrote it."""


@dataclass(frozen=True)
class ShardFile(Shard):
    """A shard whose samples stay on disk until they are read."""

    path: Path
    checksum: str
    columns: tuple[str, ...]
    file_seconds: float  # the CPU time of all the file's blocks, even if only some are counted


class ShardWriter:
    """Gathers blocks in memory, compressed, so that nothing is on disk until the shard is whole."""

    def __init__(self, schema: pa.Schema) -> None:
        self._buffer = pa.BufferOutputStream()
        self._writer = pq.ParquetWriter(self._buffer, schema, compression="zstd", store_schema=False)
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0

    def add(self, tables: Iterable[pa.Table]) -> None:
        """Append tables of whole blocks."""
        for table in tables:
            self._waiting.append(table)
            self._waiting_bytes += table.get_total_buffer_size() + 1000
            if self._waiting_bytes >= _ROW_GROUP_BYTES:
                self._compress()

    def _compress(self) -> None:
        """Compress the tables added since the last call as one Parquet row group, so no block is split."""
        if any(table.num_rows for table in self._waiting):
            rows = pa.concat_tables(self._waiting).combine_chunks()
            self._writer.write_table(rows, row_group_size=rows.num_rows)
        self._waiting = []
        self._waiting_bytes = 0

    def finish(self, path: Path, header: Header) -> None:
        """Write the file, with this header and its checksum. If the file already exists, leave it alone."""
        self._compress()
        text = json.dumps(_encode(header))
        self._writer.add_key_value_metadata({HEADER_KEY: text, CHECKSUM_KEY: BLANK_CHECKSUM})
        self._writer.close()
        write_atomically(path, with_checksum(self._buffer.getvalue()), replace=False)


def _encode(header: Header) -> dict[str, Any]:
    """Return a header as the dictionary that a file stores.

    In version 1 of the format, the setting `cutoff` has a key of its own. Any other settings of the
    measurement are under `settings`.
    """
    record = {"format": FORMAT, **asdict(header)}
    record["cutoff"] = record["settings"].pop("cutoff", None)
    if not record["settings"]:
        del record["settings"]
    return record


def _decode(record: dict[str, Any]) -> Header:
    """Return the header for a dictionary that `_encode` made, with `cutoff` put back among the settings."""
    settings = {"cutoff": record["cutoff"], **record.get("settings", {})}
    record = record | {"settings": {name: value for name, value in settings.items() if value is not None}}
    return Header(**{field.name: record[field.name] for field in fields(Header)})


def open_shard(path: Path) -> ShardFile:
    """Open a shard by reading only its footer. `verify` checks the rest."""
    try:
        with pq.ParquetFile(path) as file:
            metadata = file.metadata.metadata or {}
            columns = tuple(file.schema_arrow.names)
    except READ_ERRORS as error:
        raise DamagedShard.unreadable(path, error, "it is cut short, or is not a Parquet file") from None
    if HEADER_KEY not in metadata:
        raise NotAShard(path, "it has no sccperc metadata")
    try:
        record = json.loads(metadata[HEADER_KEY])
        if record["format"] <= FORMAT:
            header = _decode(record)
            checksum = metadata[CHECKSUM_KEY].decode()
            return ShardFile(header, partial(_read_tables, path), path, checksum, columns, header.cpu_seconds)
    except (ValueError, KeyError, TypeError):
        raise DamagedShard(path, "its metadata cannot be read") from None
    raise UserError(
        f"The shard {path} has format {record['format']}, and this version of sccperc reads formats up to "
        f"{FORMAT}. Upgrade sccperc, or move the file out of that folder."
    )


def _read_tables(path: Path) -> Iterator[pa.Table]:
    """Yield the samples in a shard's file, as one table for each of its Parquet row groups."""
    try:
        with pq.ParquetFile(path) as file:
            for index in range(file.num_row_groups):
                yield file.read_row_group(index, use_threads=False)
    except READ_ERRORS as error:
        raise DamagedShard.unreadable(path, error, "it has changed since it was checked") from None


def verify(shard: ShardFile) -> ShardFile:
    """Return the shard if its contents match its checksum, and otherwise raise DamagedShard."""
    try:
        is_sound = matches_checksum(shard.path, shard.checksum)
    except OSError as error:
        raise DamagedShard.unreadable(shard.path, error, "it is cut short") from None
    if not is_sound:
        raise DamagedShard(shard.path, "its contents do not match its checksum")
    return shard


def shard_path(store: Path, request: Request, blocks: range) -> Path:
    """Return where a store keeps the shard of these blocks of a request."""
    return store / request.address / f"blocks-{blocks.start:07d}-{blocks.stop - 1:07d}.parquet"


def listed_shards(store: Path, request: Request, wanted: range) -> dict[Path, range]:
    """Return the store's files for a request that hold some of the `wanted` blocks, going by their names.

    Each path maps to the whole range of blocks in its name. No file is opened.
    """
    found = {}
    for path in sorted((store / request.address).glob("blocks-*.parquet")):
        if name := _FILE_NAME.fullmatch(path.name):
            blocks = range(int(name[1]), int(name[2]) + 1)
            if overlap(blocks, wanted):
                found[path] = blocks
    return found


def holds_samples_of(header: Header, request: Request) -> bool:
    """Tell whether the blocks that a header describes were made in the way that a request asks.

    If the request leaves the choice of p to a pilot, which is a short trial run, then any p matches.
    """
    task = request.task
    return (
        header.fingerprint == task.model.fingerprint
        and header.experiment == task.experiment.name
        and header.sampler_version == task.experiment.version_for(task.model)
        and header.seed == task.seed
        and header.size == task.size
        and header.settings == task.settings
        and (header.p == task.p or request.pilot is not None)
    )


def open_own_shard(path: Path, request: Request, blocks: range) -> ShardFile:
    """Open a shard in a store. Raise DamagedShard unless it holds exactly these blocks of this request."""
    shard = open_shard(path)
    if not holds_samples_of(shard.header, request) or shard.header.blocks != blocks:
        raise DamagedShard(path, "it holds other samples than its path says")
    return shard


def sound_shards(
    store: Path, request: Request, on_damage: Callable[[DamagedShard], None] = set_aside
) -> list[ShardFile]:
    """Return the store's undamaged shards for a request, each limited to the blocks that the request wants.

    Each file is checked against its checksum. A damaged one is left out, and its error goes to `on_damage`,
    which by default renames the file.
    """
    shards = []
    for path, blocks in listed_shards(store, request, request.blocks).items():
        try:
            shard = verify(open_own_shard(path, request, blocks))
        except DamagedShard as error:
            on_damage(error)
        else:
            shards.append(shard.only(overlap(blocks, request.blocks)))
    return shards
