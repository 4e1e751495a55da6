"""From a path to its bytes, unpacked, and from those to UTF-8 with one kind of line end."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sccperc.config.text import decode_text
from sccperc.errors import UserError
from sccperc.systems.readers.listing import at_line

MOST_BYTES = 2 * 10**9
_CHUNK = 2**24
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf|UTF)([\w.-]+)""")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            _check_length(path.stat().st_size, "it has")
            data = file.read() if path.is_file() else _read_within_limit(file, "it has")  # as from a pipe
    except OSError as error:
        raise UserError(f"cannot read it: {error.strerror}. Check the path.") from None
    for magic, unpack in _PACKED.items():
        if re.match(magic, data):
            try:
                data = _read_within_limit(unpack(io.BytesIO(data)), "it unpacks to")
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise UserError("it is compressed, and is damaged or cut short. Fetch it again.") from None
            break
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or data[257:263] in (b"ustar\0", b"ustar "):
        raise UserError(
            "it is an archive or a workbook. Unpack the network's file, or save the sheet as CSV."
        )
    return data


def _read_within_limit(file: Any, verb: str) -> bytes:
    data = io.BytesIO()
    while chunk := file.read(_CHUNK):
        _check_length(data.tell() + len(chunk), verb)
        data.write(chunk)
    return data.getvalue()


def _check_length(length: int, verb: str) -> None:
    if length > MOST_BYTES:
        raise UserError(
            f"{verb} more than {MOST_BYTES / 1e9:g} GB, which is the limit. Drop the columns that are not "
            "needed, or pass a DataFrame."
        )


def as_utf8(data: bytes) -> tuple[bytes, list[str]]:
    """The text, which ends in a line feed, and a note if its encoding had to be guessed."""
    notes = []
    if declared := _DECLARED.match(data):
        try:
            data = data.decode(encoding := declared[1].decode()).encode()
        except (LookupError, UnicodeError):
            raise at_line(1, f"it cannot be read as {encoding}, as it declares. Save it as UTF-8.") from None
    elif not data.isascii() or b"\0" in data:  # ASCII is UTF-8 already, and may be gigabytes
        text, encoding = decode_text(data)
        data = text.replace("\ufeff", "").encode()  # files that were joined have a mark each
        if not encoding.startswith("utf"):
            notes.append("It is not UTF-8, so its letters are taken as Western European (Windows-1252).")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (nul := data.find(b"\0")) >= 0:
        raise at_line(data.count(b"\n", 0, nul) + 1, "this is not text. Save the network as CSV or GraphML.")
    data = data.removesuffix(b"\x1a")  # DOS ends a file so
    return data if data.endswith(b"\n") else data + b"\n", notes
