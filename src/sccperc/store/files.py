"""Write files so that a crash leaves a whole file or none, and detect later damage with a checksum.

A Parquet file of ours carries its checksum in its own footer. It is the SHA-256 of the whole file, taken with
the checksum's digits set to zero.
"""

import errno
import hashlib
import json
import logging
import os
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sccperc.errors import UserError

CHECKSUM_KEY = b"sccperc.checksum"
BLANK_CHECKSUM = b"sha256:" + b"0" * 64
_ABANDONED_AFTER_SECONDS = 24 * 3600

logger = logging.getLogger(__name__)


def write_atomically(path: Path, data: bytes | bytearray, *, replace: bool) -> None:
    """Write a file so that a kill or a power cut leaves all of it or none.

    If the file exists, it is overwritten only when `replace` is true. Otherwise it stays as it is, and `data`
    is discarded.
    """
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if replace:
            temporary.replace(path)
        else:
            _name_unless_taken(temporary, path)
        _sync(path.parent)
    except OSError as error:
        raise UserError(
            f"Cannot write {path}: {error.strerror}. Make room or grant access, then run the same command "
            "again. Finished shards are safe."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _name_unless_taken(temporary: Path, path: Path) -> None:
    """Give a temporary file its final name, unless another file has that name."""
    try:
        os.link(temporary, path)  # unlike a rename, this fails if the name is taken
    except OSError:
        if not path.exists():  # a file system without hard links
            temporary.replace(path)


def keep_copy(path: Path, data: bytes) -> None:
    """Write the data to a file, unless the file already holds exactly that."""
    with suppress(OSError):
        if path.read_bytes() == data:
            return
    write_atomically(path, data, replace=True)


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    """Write a mapping as a JSON file, whole or not at all."""
    write_atomically(path, json.dumps(record, indent=1, default=str).encode(), replace=True)


def read_record(path: Path) -> dict[str, Any]:
    """Return the JSON object in a file, or an empty one if the file is missing or spoilt."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def sync_tree(folder: Path) -> None:
    """Flush a folder and all in it to the disk, so that a power cut cannot leave it with empty files."""
    for path in (*folder.rglob("*"), folder):
        _sync(path)


def _sync(path: Path) -> None:
    """Flush one file or folder to the disk."""
    with suppress(OSError):  # some network file systems refuse
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_abandoned(folder: Path) -> None:
    """Delete the temporary files that killed processes left in a folder while writing.

    A file that is under a day old stays, since the process that writes it may still be alive.
    """
    for path in folder.glob(".*.tmp"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()


def with_checksum(file: bytes) -> bytearray:
    """Return a file's bytes with their checksum filled in, where the placeholder BLANK_CHECKSUM stood."""
    data = bytearray(file)
    start = data.rindex(BLANK_CHECKSUM)
    data[start : start + len(BLANK_CHECKSUM)] = b"sha256:" + hashlib.sha256(data).hexdigest().encode()
    return data


def matches_checksum(path: Path, checksum: str) -> bool:
    """Tell whether a Parquet file's contents match the checksum that its footer holds."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        # Parquet ends with its footer, four bytes for the footer's length, and four more.
        footer_end = file.seek(-8, os.SEEK_END)
        before_footer = footer_end - int.from_bytes(file.read(4), "little")
        file.seek(0)
        for start in range(0, before_footer, 2**20):
            digest.update(file.read(min(before_footer - start, 2**20)))
        digest.update(file.read().replace(checksum.encode(), BLANK_CHECKSUM))
    return f"sha256:{digest.hexdigest()}" == checksum


class DamagedFile(UserError):
    """The error for a file of samples, or of their sums, that is no longer as it was written."""

    noun = "file"

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"The {self.noun} {path} is damaged: {cause}.")
        self.path = path

    @classmethod
    def unreadable(cls, path: Path, error: Exception, cause: str) -> UserError:
        """Return the error to raise when reading a file has failed with `error`.

        Usually that says that the file is damaged, and gives `cause` as the reason. But if the file system
        itself failed, or denied access, the file may be sound. The error is then a plain UserError, so that
        callers do not rename the file as they do a damaged one.
        """
        if isinstance(error, FileNotFoundError):
            return cls(path, "it has gone")
        if isinstance(error, PermissionError):
            return UserError(
                f"Cannot read the {cls.noun} {path}: permission denied. Ask its owner for access."
            )
        # Arrow's own complaints have no number, and a damaged offset gives EINVAL.
        if isinstance(error, OSError) and error.errno is not None and error.errno != errno.EINVAL:
            reason = os.strerror(error.errno)
            return UserError(f"Cannot read the {cls.noun} {path}: {reason}. Check the disk, and try again.")
        return cls(path, cause)


def set_aside(error: DamagedFile, then: str = "its samples will be made again") -> None:
    """Rename a damaged file so that nothing reads it, and log a warning.

    The warning ends with the words in `then`, which tell the user what happens next.
    """
    number = 1
    while (target := error.path.with_name(f"{error.path.name}.damaged{number}")).exists():
        number += 1
    with suppress(FileNotFoundError):  # another worker may have been first
        error.path.rename(target)
    logger.warning("%s It is set aside as %s, and %s.", error, target.name, then)
