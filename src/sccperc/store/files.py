"""Writes that leave a whole file or none."""

import json
import os
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sccperc.errors import UserError

_ABANDONED_AFTER_SECONDS = 24 * 3600


def write_atomically(path: Path, data: bytes | bytearray, *, replace: bool) -> None:
    """Without `replace`, the first writer wins, so a finished file is never touched again."""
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
            _publish(temporary, path)
        _sync(path.parent)
    except OSError as error:
        raise UserError(
            f"Cannot write {path}: {error.strerror}. Make room or grant access, then run the same command "
            "again. Finished shards are safe."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def keep_copy(path: Path, data: bytes) -> None:
    """Write it unless the file is there and sound."""
    with suppress(OSError):
        if path.read_bytes() == data:
            return
    write_atomically(path, data, replace=True)


def write_record(path: Path, record: Mapping[str, Any]) -> None:
    write_atomically(path, json.dumps(record, indent=1, default=str).encode(), replace=True)


def read_record(path: Path) -> dict[str, Any]:
    """A JSON object, which is empty if the file is missing or spoilt."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}


def _publish(temporary: Path, path: Path) -> None:
    try:
        os.link(temporary, path)  # unlike a rename, this fails if the name is taken
    except OSError:
        if not path.exists():  # a file system without hard links
            temporary.replace(path)


def sync_tree(folder: Path) -> None:
    """So that a power cut cannot leave a folder with its final name and empty files."""
    for path in (*folder.rglob("*"), folder):
        _sync(path)


def _sync(path: Path) -> None:
    with suppress(OSError):  # some network file systems refuse
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_abandoned(folder: Path) -> None:
    """Clear what a killed writer left. A recent file may belong to a writer that is still at work."""
    for path in folder.glob(".*.tmp"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()
