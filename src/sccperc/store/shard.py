"""One shard: a Parquet file of consecutive blocks that carries its own recipe and checksum."""

import errno
import hashlib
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

FORMAT = 1
HEADER_KEY = b"sccperc"
CHECKSUM_KEY = b"sccperc.checksum"
_BLANK_CHECKSUM = b"sha256:" + b"0" * 64
_ROW_GROUP_BYTES = 2**23
_READ_ERRORS = (OSError, ValueError, pa.ArrowException)


class DamagedShard(UserError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"The shard {path} is damaged: {cause}.")
        self.path = path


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
        except _READ_ERRORS as error:
            _refuse_if_unreachable(self.path, error)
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
        self._writer.add_key_value_metadata({HEADER_KEY: text, CHECKSUM_KEY: _BLANK_CHECKSUM})
        self._writer.close()
        data = bytearray(self._buffer.getvalue())
        start = data.rindex(_BLANK_CHECKSUM)
        data[start : start + len(_BLANK_CHECKSUM)] = b"sha256:" + hashlib.sha256(data).hexdigest().encode()
        write_atomically(path, data, replace=False)


def open_shard(path: Path) -> Shard:
    """Reads only the footer. `verify` vouches for the rest."""
    try:
        with pq.ParquetFile(path) as file:
            metadata, columns = file.metadata.metadata or {}, tuple(file.schema_arrow.names)
    except _READ_ERRORS as error:
        _refuse_if_unreachable(path, error)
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


def _refuse_if_unreachable(path: Path, error: Exception) -> None:
    """A refusal by the file system says nothing about the shard, which must not be set aside for it."""
    if isinstance(error, FileNotFoundError):
        raise DamagedShard(path, "it has gone") from None
    if isinstance(error, PermissionError):
        raise UserError(
            f"Cannot read the shard {path}: permission denied. Ask its owner for access."
        ) from None
    # Arrow's own complaints have no number, and a damaged offset gives EINVAL.
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
        raise UserError(
            f"Cannot read the shard {path}: {os.strerror(error.errno or 0)}. Check the disk, and try again."
        ) from None


def verify(shard: Shard) -> Shard:
    """The checksum is the SHA-256 of the whole file with the checksum's own digits set to zero."""
    digest = hashlib.sha256()
    try:
        with shard.path.open("rb") as file:
            end = file.seek(-8, 2)
            left = end - int.from_bytes(file.read(4), "little")
            file.seek(0)
            while left > 0 and (chunk := file.read(min(left, 2**20))):
                digest.update(chunk)
                left -= len(chunk)
            digest.update(file.read().replace(shard.checksum.encode(), _BLANK_CHECKSUM))
    except OSError as error:
        _refuse_if_unreachable(shard.path, error)
        raise DamagedShard(shard.path, "it is cut short") from None
    if f"sha256:{digest.hexdigest()}" != shard.checksum:
        raise DamagedShard(shard.path, "its contents do not match its checksum")
    return shard
