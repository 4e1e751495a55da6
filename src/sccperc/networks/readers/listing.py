"""What every reader is given and gives back: a file's bytes, unpacked, and its listing. Also their limits."""

import bz2
import gzip
import io
import lzma
import re
import reprlib
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sccperc.config.messages import suggest
from sccperc.config.reading import decode_text
from sccperc.errors import UserError
from sccperc.networks.network import counted

MOST_SITES = 10**8
MOST_ARCS = 10**8
CLOSED, FORWARD, BACKWARD, BOTH = range(4)  # the ways that an entry leads, as two bits


@dataclass(frozen=True)
class Choices:
    """What the user has said. A column is its name, or its position from 1."""

    source: str | int | None = None
    target: str | int | None = None
    order: str | int | None = None
    format: str | None = None
    directed: bool | None = None

    @property
    def leaves_format(self) -> bool:
        """To name a column is to say that a table is an edge list."""
        return (self.format, self.source, self.target) == (None, None, None)


@dataclass
class Listing:
    """A network as its source lists it, with one entry for an undirected edge."""

    origin: str
    tails: np.ndarray
    heads: np.ndarray
    ids: np.ndarray
    place: Callable[[int], str]  # where an entry is, as in "line 12"
    ways: np.ndarray | int = FORWARD
    ids_are_text: bool = True
    end_names: Sequence[str] = ()  # of a table's columns of sources and of targets
    comma_is_likely: bool = False  # as the decimal mark
    is_osmnx: bool = False
    positions: np.ndarray | None = None
    in_degrees: bool = False
    column_names: Sequence[str] = ()
    columns: dict[str, Any] = field(default_factory=dict)  # those that are needed, as they were written
    order: str | None = None  # one of them
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def with_columns(self, columns: dict[str, Any], choices: Choices) -> "Listing":
        self.columns, self.column_names = columns, list(columns)
        if choices.order is not None:
            self.order = self.column_names[find_column("order", choices.order, self.column_names)]
        return self

    def compare_count(self, stated: int, what: str) -> None:
        if stated != len(self.tails):
            counts = f"{counted(stated, what)} but lists {len(self.tails):,}"
            self.warnings.append(f"It states {counts}. Check that it is whole.")


def at_line(line: int, text: str) -> UserError:
    return UserError(f"line {line}: {text}")


def by_line(lines: Sequence[int] | np.ndarray) -> Callable[[int], str]:
    return lambda entry: f"line {lines[entry]}"


def shown(value: Any) -> str:
    """Quoted, and cut short if it is long."""
    brief = reprlib.Repr()
    brief.maxstring = 60
    return brief.repr(value)


def objects(items: Iterable[Any]) -> np.ndarray:
    """Unlike numpy.array, this leaves a tuple as one item."""
    return np.fromiter(items, object)


def check_counts(n_sites: int = 0, n_arcs: int = 0) -> None:
    for count, most, what in ((n_sites, MOST_SITES, "sites"), (n_arcs, MOST_ARCS, "arcs")):
        if count > most:
            raise UserError(
                f"it has {count:,} {what}, and the limit is {most:,}. Take a part of the network."
            )


def count_in(text: str, line: int, what: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) <= 30):
        raise at_line(line, f"{what} is {shown(text)}. Write a whole number there.")
    return int(text)


def find_column(key: str, typed: str | int, names: Sequence[str], width: int | None = None) -> int:
    """A name as it is, or else in any case, or else a position if there are `width` columns to count."""
    for spell in (str, str.casefold):
        found = [index for index, name in enumerate(names) if spell(name) == spell(str(typed).strip())]
        if len(found) > 1:
            raise UserError(
                f"{key}: {len(found)} columns are called {shown(typed)}. Give a position, from 1."
            )
        if found and not (width and isinstance(typed, int)):
            return found[0]
    if width and str(typed) in map(str, range(1, width + 1)):
        return int(typed) - 1
    if known := [name for name in names if name]:
        cure = suggest(str(typed), known[:40])
    elif width:
        cure = f"The columns have no names, so give a position from 1 to {width}."
    else:
        cure = "The arcs carry no values."
    raise UserError(f"{key}: there is no column {shown(typed)}. {cure}")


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
