"""One shard: a Parquet file of consecutive blocks that carries its own recipe and checksum."""

import errno
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sccperc.errors import UserError
from sccperc.store.files import write_atomically
from sccperc.store.parts import Header
from sccperc.store.sealing import BLANK_CHECKSUM, CHECKSUM_KEY, matches, sealed

FORMAT = 1
HEADER_KEY = b"sccperc"
_ROW_GROUP_BYTES = 2**23
READ_ERRORS = (OSError, ValueError, pa.ArrowException)


class DamagedFile(UserError):
    noun = "file"

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"The {self.noun} {path} is damaged: {cause}.")
        self.path = path


class DamagedShard(DamagedFile):
    noun = "shard"


class NotAShard(DamagedShard):
    """A sound Parquet file that something else wrote."""


@dataclass(frozen=True)
class Shard:
    path: Path
    header: Header
    checksum: str
    columns: tuple[str, ...]

    def tables(self) -> Iterator[pa.Table]:
        try:
            with pq.ParquetFile(self.path) as file:
                for index in range(file.num_row_groups):
                    yield file.read_row_group(index, use_threads=False)
        except READ_ERRORS as error:
            refuse_if_unreachable(DamagedShard, self.path, error)
            raise DamagedShard(self.path, "it has changed since it was checked") from None


def _encode(header: Header) -> dict[str, Any]:
    """Format 1 has a field for `cutoff`, and lists any other settings only where there are some."""
    recipe = {"format": FORMAT, **asdict(header)}
    recipe["cutoff"] = recipe["settings"].pop("cutoff", None)
    return {key: value for key, value in recipe.items() if key != "settings" or value}


def _decode(recipe: dict[str, Any]) -> Header:
    settings = {"cutoff": recipe["cutoff"], **recipe.get("settings", {})}
    recipe = recipe | {"settings": {name: value for name, value in settings.items() if value is not None}}
    return Header(**{field.name: recipe[field.name] for field in fields(Header)})


class ShardWriter:
    """Gathers blocks in memory, compressed, so that nothing is on disk until the shard is whole."""

    def __init__(self, schema: pa.Schema) -> None:
        self._buffer = pa.BufferOutputStream()
        self._writer = pq.ParquetWriter(self._buffer, schema, compression="zstd", store_schema=False)
        self._waiting: list[pa.Table] = []
        self._waiting_bytes = 0

    def add(self, blocks: Iterable[pa.Table]) -> None:
        for table in blocks:
            self._waiting.append(table)
            self._waiting_bytes += table.get_total_buffer_size() + 1000
            if self._waiting_bytes >= _ROW_GROUP_BYTES:
                self._flush()

    def _flush(self) -> None:
        table = pa.concat_tables(self._waiting) if self._waiting else None
        if table:  # a row group always holds whole blocks
            self._writer.write_table(table.combine_chunks(), row_group_size=table.num_rows)
        self._waiting, self._waiting_bytes = [], 0

    def finish(self, path: Path, header: Header) -> None:
        self._flush()
        text = json.dumps(_encode(header))
        self._writer.add_key_value_metadata({HEADER_KEY: text, CHECKSUM_KEY: BLANK_CHECKSUM})
        self._writer.close()
        write_atomically(path, sealed(self._buffer.getvalue()), replace=False)


def open_shard(path: Path) -> Shard:
    """Reads only the footer. `verify` vouches for the rest."""
    try:
        with pq.ParquetFile(path) as file:
            metadata, columns = file.metadata.metadata or {}, tuple(file.schema_arrow.names)
    except READ_ERRORS as error:
        refuse_if_unreachable(DamagedShard, path, error)
        raise DamagedShard(path, "it is cut short, or is not a Parquet file") from None
    if HEADER_KEY not in metadata:
        raise NotAShard(path, "it has no sccperc metadata")
    try:
        recipe = json.loads(metadata[HEADER_KEY])
        is_newer = recipe["format"] > FORMAT
        if not is_newer:
            header = _decode(recipe)
            return Shard(path, header, metadata[CHECKSUM_KEY].decode(), columns)
    except (ValueError, KeyError, TypeError):
        raise DamagedShard(path, "its metadata cannot be read") from None
    raise UserError(
        f"The shard {path} has format {recipe['format']}, and this version of sccperc reads formats up to "
        f"{FORMAT}. Upgrade sccperc, or move the file out of that folder."
    )


def refuse_if_unreachable(kind: type[DamagedFile], path: Path, error: Exception) -> None:
    """Raise for a refusal by the file system. It says nothing about the file, which must not be set aside."""
    if isinstance(error, FileNotFoundError):
        raise kind(path, "it has gone") from None
    if isinstance(error, PermissionError):
        raise UserError(
            f"Cannot read the {kind.noun} {path}: permission denied. Ask its owner for access."
        ) from None
    # Arrow's own complaints have no number, and a damaged offset gives EINVAL.
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
        raise UserError(
            f"Cannot read the {kind.noun} {path}: {os.strerror(error.errno or 0)}. Check the disk, and try "
            "again."
        ) from None


def verify(shard: Shard) -> Shard:
    """Return the shard if its contents match its checksum."""
    try:
        is_sound = matches(shard.path, shard.checksum)
    except OSError as error:
        refuse_if_unreachable(DamagedShard, shard.path, error)
        raise DamagedShard(shard.path, "it is cut short") from None
    if not is_sound:
        raise DamagedShard(shard.path, "its contents do not match its checksum")
    return shard
