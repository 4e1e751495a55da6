"""The class `Listing`, which the reader of every network format returns, and the tools for filling it in.

A *listing* is a network just as its source (a file or an object) lists it. It has an *entry* for each line or
edge of the source. An entry may later become one arc (a directed link), two if it is two-way, or none if it
is closed. The sites are numbered from 0, and `ids` has the source's name for each. The *columns* are whatever
else the source says of each entry, such as a speed. They are often arrays of the library Arrow (pyarrow).
"""

import re
import reprlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.config.values import suggest
from sccperc.errors import UserError
from sccperc.networks.network import counted

MOST_SITES = 10**8
MOST_ARCS = 10**8
CLOSED, FORWARD, BACKWARD, BOTH = range(4)  # the directions that an entry can lead in, as two bits
MISSING = ("", "na", "n/a", "#n/a", "nan", "none", "null", "-", "<na>")  # what stands for no value

Place = Callable[[int], str]  # tells a message where an entry is, as in "line 12"


@dataclass(frozen=True)
class Choices:
    """The user's options for reading. A column is given by its name, or by its position from 1."""

    source: str | int | None = None
    target: str | int | None = None
    order: str | int | None = None
    format: str | None = None
    directed: bool | None = None

    @property
    def leaves_format(self) -> bool:
        """Whether the format is left to be guessed.

        It is not if the user gave a format, or gave `source` or `target`, which only an edge list has.
        """
        return self.format is None and self.source is None and self.target is None

    @property
    def names_both_ends(self) -> bool:
        return self.source is not None and self.target is not None


@dataclass
class Listing:
    """A network as its source lists it. Entry i joins the sites tails[i] and heads[i]."""

    origin: str  # the format, in words
    tails: np.ndarray
    heads: np.ndarray
    ids: np.ndarray
    place: Place
    ways: np.ndarray | int = FORWARD  # the directions of each entry, or one value for all
    ids_are_text: bool = True  # even if they are stored as integers
    end_names: Sequence[str] = ()  # of a table's columns of sources and of targets; empty for other formats
    comma_is_likely: bool = False  # whether the decimal mark is likely to be a comma
    is_osmnx: bool = False  # whether it is a directed graph of streets from the library OSMnx
    positions: np.ndarray | None = None
    in_degrees: bool = False  # whether the positions are longitude and latitude
    column_names: Sequence[str] = ()
    columns: dict[str, Any] = field(default_factory=dict)  # only those that are needed, as they were written
    order: str | None = None  # the column in whose order the arcs are to open
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def with_columns(self, columns: dict[str, Any], choices: Choices) -> "Listing":
        """Give the listing its columns, and return it.

        If the user's option `order` names a column by which to open the arcs, find that one among them.
        """
        self.columns = columns
        self.column_names = list(columns)
        if choices.order is not None:
            self.order = self.column_names[find_column("order", choices.order, self.column_names)]
        return self

    def compare_count(self, stated: int, noun: str) -> None:
        """Warn if the source states another number of entries than it has."""
        if stated != len(self.tails):
            counts = f"{counted(stated, noun)} but lists {len(self.tails):,}"
            self.warnings.append(f"It states {counts}. Check that it is whole.")

    def place_of_first(self, is_chosen: np.ndarray) -> str:
        """Return where the first of the chosen entries is in the source, in words such as "line 12"."""
        return self.place(int(np.argmax(is_chosen)))

    def numbers(self, column: str) -> np.ndarray:
        """Return a column's number for each entry, with NaN where there is none."""
        return read_numbers(self.columns[column], column, self.place, self.comma_is_likely)

    def fill_sites(self, n_stated: int) -> None:
        """Add the sites that no entry mentions, given that the source says there are `n_stated` in all.

        They are added only if the known sites are named by numbers from 1 to `n_stated`.
        """
        (self.tails, self.heads), self.ids = self._renumber(np.stack([self.tails, self.heads]), n_stated)

    def separate_ends(self, kinds: Sequence[str], n_stated: Sequence[int] = (0, 0)) -> None:
        """Treat the entries' tails and their heads as two separate sets of sites, even where names match.

        `kinds` has a word for each set, which goes before its names, as in "bee 1" and "flower 1". `n_stated`
        has the size of each set, or 0 if the source does not state it.
        """
        self.tails, left = self._renumber(self.tails, n_stated[0])
        heads, right = self._renumber(self.heads, n_stated[1])
        self.heads = heads + len(left)
        self.ids = objects(
            f"{kind} {id_}" for kind, ids in zip(kinds, (left, right), strict=True) for id_ in ids
        )
        self.notes.append(f"The two columns number different sites: {' and '.join(kinds)}.")

    def _renumber(self, sites: np.ndarray, n_stated: int) -> tuple[np.ndarray, np.ndarray]:
        """Number the given sites afresh from 0. Return their new numbers, and the name that each number has.

        If all their names are integers from 1 to `n_stated`, every integer in that range becomes a site.
        Otherwise only the given sites are numbered.
        """
        ids = self.ids
        used = np.flatnonzero(np.bincount(sites.ravel()))
        if (
            0 < len(used) < n_stated
            and ids.dtype != object
            and ids[used[0]] >= 1
            and ids[used[-1]] <= n_stated
        ):
            self.notes.append(f"It states {n_stated:,} nodes, of which {len(used):,} have links.")
            return ids[sites] - 1, np.arange(1, n_stated + 1)
        if n_stated and len(used) != n_stated:
            self.notes.append(
                f"It states {n_stated:,} nodes but does not number them from 1 to that, so the sites are the "
                f"{len(used):,} that have links."
            )
        return np.searchsorted(used, sites), ids[used]


def at_line(line: int, text: str) -> UserError:
    return UserError(f"line {line}: {text}")


def by_line(lines: Sequence[int] | np.ndarray) -> Place:
    return lambda entry: f"line {lines[entry]}"


def shown(value: Any) -> str:
    """Return a value as a message shows it: quoted, and cut short if it is long."""
    shortener = reprlib.Repr()
    shortener.maxstring = 60
    return shortener.repr(value)


def objects(items: Iterable[Any]) -> np.ndarray:
    """Return an array of Python objects. Unlike numpy.array, this leaves a tuple as one item."""
    return np.fromiter(items, object)


def check_counts(n_sites: int = 0, n_arcs: int = 0) -> None:
    """Refuse a network with too many sites or arcs."""
    for count, most, noun in ((n_sites, MOST_SITES, "sites"), (n_arcs, MOST_ARCS, "arcs")):
        if count > most:
            raise UserError(
                f"it has {count:,} {noun}, and the limit is {most:,}. Take a part of the network."
            )


def read_count(text: str, line: int, what: str) -> int:
    """Return the whole number in `text`. If it is none, raise an error that names `what` and the line."""
    if not (text.isascii() and text.isdigit() and len(text) <= 30):
        raise at_line(line, f"{what} is {shown(text)}. Write a whole number there.")
    return int(text)


def find_column(option: str, typed: str | int, names: Sequence[str], width: int | None = None) -> int:
    """Return the index of the column that the user has `typed` as the value of an option.

    An exact name is tried first, and then any letter case. If `width`, the number of columns, is given, a
    position from 1 is accepted too.
    """
    for spell in (str, str.casefold):
        found = [index for index, name in enumerate(names) if spell(name) == spell(str(typed).strip())]
        if len(found) > 1:
            raise UserError(
                f"{option}: {len(found)} columns are called {shown(typed)}. Give a position, from 1."
            )
        if found and not (width and isinstance(typed, int)):
            return found[0]
    if width and str(typed) in map(str, range(1, width + 1)):
        return int(typed) - 1
    if any(names):
        cure = suggest(str(typed), [name for name in names if name][:40])
    elif width:
        cure = f"The columns have no names, so give a position from 1 to {width}."
    else:
        cure = "The arcs carry no values."
    raise UserError(f"{option}: there is no column {shown(typed)}. {cure}")


def plain_name(name: str) -> str:
    """Return a column's name in small letters and digits alone, so that names can be compared.

    A leading `is` is dropped, and so is a type such as the `:int` that the database Neo4j appends.
    """
    return re.sub(r"^is|:(int|long|float|double|boolean|string)$|[\W_]", "", name.lower())


# From the names of sites to their numbers.


def number_sites(tails: pa.ChunkedArray, heads: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the tails and heads as numbers of sites, and each site's name.

    Sites are numbered in the order of their names, so that the order of the rows does not count.
    """
    names = pa.chunked_array([*tails.chunks, *heads.chunks], tails.type)
    integers = as_integers(names)
    sites, ids = _number_texts(names) if integers is None else _number_integers(integers)
    return sites[: len(tails)], sites[len(tails) :], ids


def as_integers(names: pa.ChunkedArray) -> np.ndarray | None:
    """Return the names as integers, or None if any is not a plainly written whole number.

    007 and +7 are not, since as integers they would become the same site as 7.
    """
    integers = np.empty(len(names), np.int64)
    n_done = 0
    for chunk in names.chunks:
        if len(chunk) and not pa.types.is_integer(chunk.type) and not _are_plain_digits(chunk):
            return None
        try:
            integers[n_done : n_done + len(chunk)] = chunk.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        n_done += len(chunk)
    return integers


def _are_plain_digits(names: pa.Array) -> bool:
    """Tell whether every name is digits alone, with no leading zero."""
    if not pa.types.is_string(names.type) or not pc.all(pc.ascii_is_decimal(names)).as_py():
        return False
    _, offsets, letters = names.buffers()
    starts = np.frombuffer(offsets, np.int32, len(names) + 1, 4 * names.offset)
    zeros = np.flatnonzero(np.frombuffer(letters, np.uint8)[starts[:-1]] == ord("0"))
    return bool((starts[zeros + 1] - starts[zeros] == 1).all())


def _number_integers(integers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each integer's index in the sorted array of the distinct ones, and that array."""
    if len(integers) and integers.min() >= 0:
        top = int(integers.max())
        if top < 4 * len(integers):  # then marking them is quicker than hashing them
            is_used = np.zeros(top + 1, bool)
            is_used[integers] = True
            return (np.cumsum(is_used, dtype=np.int32) - 1)[integers], np.flatnonzero(is_used)
    import pandas as pd

    sites, ids = pd.factorize(integers, sort=True)
    return sites.astype(np.int32), ids


def _number_texts(names: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """Return each name's index in the sorted array of the distinct ones, and that array."""
    encoded = names.dictionary_encode()
    distinct = encoded.chunks[-1].dictionary
    order = pc.sort_indices(distinct).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    sites = np.concatenate([ranks[chunk.indices.to_numpy()] for chunk in encoded.chunks])
    return sites, distinct.take(order).to_numpy(zero_copy_only=False)


# From a column as it was written to numbers.

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)*|[.,]\d+)([eE][-+]?\d+)?")
# A number, with a currency before it or a unit after it.
_QUANTITY = re.compile(
    r"(?P<before>[$€£]?) ?(?P<digits>[-+]?(?:inf(?:inity)?|[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*(?:e[-+]?\d+)?))"
    r" ?(?P<after>[^\W\d][\w/ ]*|[%$€£]|)"
)
# The form of a number with each decimal mark. The other mark may group its thousands.
_WRITTEN_WITH = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e.*|inf.*)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e.*|inf.*)?"),
}


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def is_numeric(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_integer(column.type) or pa.types.is_floating(column.type))


def as_arrow(column: Any) -> pa.ChunkedArray:
    """Return a listing's column as an Arrow array. The items of a Python list become text."""
    if isinstance(column, list):
        return pa.chunked_array([[None if item is None else str(item) for item in column]], pa.string())
    return pa.chunked_array([column]) if isinstance(column, np.ndarray) else column


def as_text(column: Any) -> pa.ChunkedArray:
    """Return a listing's column as an Arrow array of text."""
    array = as_arrow(column)
    return as_arrow(array.to_pylist()) if pa.types.is_nested(array.type) else array.cast(pa.string())


def read_numbers(column: Any, name: str, place: Place, comma_is_likely: bool = False) -> np.ndarray:
    """Return the numbers in a column, with NaN for a cell that has none.

    The cells may carry a unit, such as km/h, if it is the same in all. A cell that lists several numbers
    gives the least. `name` and `place` are for error messages.
    """
    column = as_arrow(column)
    if not is_numeric(column):
        column = as_text(column)
    # Beside decimal commas, a point that three digits follow may group thousands.
    if not (comma_is_likely and pc.any(pc.match_substring_regex(column, r"[1-9]\d*\.\d{3}$")).as_py()):
        with suppress(pa.ArrowInvalid):
            return np.array(column.cast(pa.float64(), safe=False).to_numpy())
    encoded = pc.dictionary_encode(column.fill_null("").combine_chunks())
    cells = encoded.dictionary.to_pylist()
    cell_of_entry = encoded.indices.to_numpy()
    # OSMnx lists the values of the stretches that it merged, and a street is open only once they all are.
    lists = [re.split(r", |;" if cell[:1] == "[" else ";", cell.strip("[]")) for cell in cells]
    items = [item.strip(" '\"") for listed in lists for item in listed]
    cell_of_item = np.repeat(np.arange(len(cells)), [len(listed) for listed in lists])

    def refuse(item: int, problem: str) -> UserError:
        cell = cell_of_item[item]
        where = place(int(np.argmax(cell_of_entry == cell)))
        return UserError(f"{where}: its {shown(name)} is {shown(cells[cell])}, {problem}")

    least = np.full(len(cells), np.nan)
    np.fmin.at(least, cell_of_item, _parse_quantities(items, refuse))
    return least[cell_of_entry]


def _parse_quantities(texts: list[str], refuse: Callable[[int, str], UserError]) -> np.ndarray:
    """Return the number in each text. `refuse` makes the error for a text, from its index and its fault."""
    digits: dict[int, str] = {}
    first_with_unit: dict[str, str] = {}
    for index, text in enumerate(texts):
        plain = " ".join(text.lower().replace("−", "-").split())
        if plain in MISSING:
            continue
        parts = _QUANTITY.fullmatch(plain)
        if not parts:
            raise refuse(index, "which is not a number. Write one, or leave it empty.")
        digits[index] = re.sub("[ '’]", "", parts["digits"])
        first_with_unit.setdefault(parts["before"] + parts["after"], text)
        if len(first_with_unit) > 1:
            earlier, _ = first_with_unit.values()
            raise refuse(index, f"but an earlier one is {shown(earlier)}. Give them all in one unit.")

    readings = []  # one for each decimal mark that suits every text
    misfits = []
    for mark, form in _WRITTEN_WITH.items():
        misfit = next((index for index, text in digits.items() if not form.fullmatch(text)), None)
        if misfit is not None:
            misfits.append(misfit)
            continue
        grouping = "," if mark == "." else "."
        reading = np.full(len(texts), np.nan)
        reading[list(digits)] = [
            float(text.replace(grouping, "").replace(",", ".")) for text in digits.values()
        ]
        readings.append(reading)
    if not readings:
        problem = "which does not use points and commas as the others do. Write all as in 1234.5."
        raise refuse(max(misfits), problem)
    unsure = np.flatnonzero(np.nan_to_num(readings[0]) != np.nan_to_num(readings[-1]))
    if len(unsure):
        raise refuse(unsure[0], "where the mark could be decimal or group thousands. Write 1234 or 1.2340.")
    return readings[0]
