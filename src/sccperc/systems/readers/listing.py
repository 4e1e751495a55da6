"""What every reader is given and gives back, and the limits that they share."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sccperc.config.messages import suggest
from sccperc.errors import UserError
from sccperc.systems.network import counted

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
    has_end_columns: bool = False
    comma_is_likely: bool = False  # as the decimal mark
    is_osmnx: bool = False
    positions: np.ndarray | None = None
    in_degrees: bool = False
    column_names: Sequence[str] = ()
    columns: Mapping[str, Any] = field(default_factory=dict)  # those that are needed, as they were written
    order: str | None = None  # one of them
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def with_columns(self, columns: Mapping[str, Any], choices: Choices) -> "Listing":
        self.columns, self.column_names = columns, list(columns)
        if choices.order is not None:
            self.order = self.column_names[find_column("order", choices.order, self.column_names)]
        return self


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


def compare_count(listing: Listing, stated: int, what: str) -> None:
    if stated != len(listing.tails):
        listing.warnings.append(
            f"It states {counted(stated, what)} but lists {len(listing.tails):,}. Check that it is whole."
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
