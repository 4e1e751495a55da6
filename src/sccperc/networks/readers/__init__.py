"""Reading a network from a file, which is recognised by its content, or from an object in memory.

`load_network` finds out what it has been given, and hands that to the reader for its format. Every reader
returns a *listing*, which is the network just as the source lists it, with an *entry* for each row or edge.
`_as_network` then turns each entry into arcs (directed links): one, two if it is two-way, or none if it is
closed. `choices` holds the user's options for reading.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import unicodedata
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sccperc.config.arguments import is_whole, one_of, path_of, refuse
from sccperc.config.loading import decode_text
from sccperc.errors import UserError
from sccperc.networks.network import Network, frozen
from sccperc.networks.readers import adjacency, direction, edge_lists, graphs
from sccperc.networks.readers.columns import ARC_NAMES, check_guessed_ends, known_ends, read_typed_table
from sccperc.networks.readers.listing import (
    Choices,
    Listing,
    as_text,
    at_line,
    check_counts,
    is_text,
    objects,
    plain_name,
    shown,
)
from sccperc.networks.readers.rows import HEAD_BYTES, SPACES, read_preamble, rows_of

MOST_BYTES = 2 * 10**9
_OTHER_NAMES = dict.fromkeys(("csv", "tsv", "txt", "snap", "konect", "edges"), "edgelist") | {
    "adjacencylist": "adjlist",
    "adjacencymatrix": "matrix",
    "net": "pajek",
    "matrixmarket": "mtx",
}


def load_network(
    data: Any,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    format: str | None = None,
    directed: bool | None = None,
    percolation: str = "arc",
    order: str | int | None = None,
    name: str | None = None,
) -> Network:
    """Return the network in a file, a DataFrame, a scipy sparse matrix, or a networkx or igraph graph.

    The arguments are those of `sccperc.read_network`. Unlike that function, this one issues no warnings, and
    only keeps their text in the network's `warnings`.
    """
    percolation = one_of("percolation", percolation, ("arc", "bond", "site"), "kind of percolation")
    if directed not in (None, True, False):
        raise refuse("directed", directed, "Give True or False, or leave it to the file.")
    if name is not None and not (isinstance(name, str) and name):
        raise refuse("name", name, "Give it as text.")
    path = path_of("data", data) if isinstance(data, str | os.PathLike) else None
    if format is not None:
        plain = re.sub(r"[\W_]", "", str(format).lower())
        if path is None and plain != "matrix":
            cure = "Leave it out: only a file has one, though a DataFrame may be a matrix."
            raise refuse("format", format, cure)
        format = one_of("format", _OTHER_NAMES.get(plain, plain), FORMATS)
    source, target, order = map(_column_argument, ("source", "target", "order"), (source, target, order))
    choices = Choices(source, target, order, format, None if directed is None else bool(directed))
    try:
        if path is None:
            return _as_network(_read_object(data, choices), name or "network", choices, percolation)
        return _as_network(_read_file(path, choices), name or _name_of(path), choices, percolation)
    except UserError as error:
        raise UserError(f"{path or 'data'}: {error}") from None


def _column_argument(option: str, typed: Any) -> str | int | None:
    if typed is None or isinstance(typed, str):
        return typed
    if not is_whole(typed):
        raise refuse(option, typed, "Give a column's name, or its position from 1.")
    return int(typed)


def _name_of(path: Path) -> str:
    """Return a network's name from its file's, without the suffixes.

    The collection KONECT calls its files out.NAME, and those give NAME.
    """
    name = re.sub(r"\.(gz|bz2|xz)$", "", os.fsencode(path.name).decode(errors="replace"))
    return name.removeprefix("out.") if name.startswith("out.") else Path(name).stem


# From a file to its text and its format.

_CHUNK = 2**24
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf|UTF)([\w.-]+)""")
# The line that each format starts with. Whatever lies above is a title or a comment.
_SIGNS = {
    "mtx": r"%+ ?MatrixMarket\s+(matrix|vector)",
    "tntp": r"<(NUMBER OF|END OF|FIRST THRU|ORIGINAL HEADER|TOTAL OD)",
    "graphml": r"(<!--.*)?<(\?xml|!DOCTYPE graphml|(\w+:)?graphml|gexf)",
    "pajek": r"\*(network|vertices|arcs|edges|partition|vector)(list)?\s",
    # Groups are atomic, and not possessive, since Python 3.11.2 matches possessive groups wrongly.
    "gml": r'(?>(?:(?!graph\b)\w++ ++(?:"[^"\n]*+"|[^\s\["]++) ++)*)graph\s*\[',
}
# Patterns that recognise formats which cannot be read, so that the refusal can name the format.
_UNREAD = {
    "JSON": r'\A\s*(\{\s*"|\[\s*[\[{])',
    "Graphviz": r"^ *(strict\s+)?(di)?graph\b[^\n,;']*\s*\{(?!['}])",
    "a web page": r"\A\s*<(!doctype )?html",
    "GDF": r"^ *(node|edge)def>",
    "UCINET DL": r"^ *dl\b[\s,]*(n[rcm]?\s*=|n\s+\d|format\b)",
    "DIMACS": r"^p +[a-z]+ +\d+ +\d+ *\n+[acen] ",
    "LEDA": r"^LEDA\.GRAPH",
    "TGF": r"\A(?>(\d++( ++[^\d\n].*+)?\n)+)#\n\d+ \d",
    "a multiline adjacency list": r"^# GMT .*\n#.*\n(?>(.* 0\n)*).* \d+\n.*\{",
}
_SIGN_BYTES = 2**16  # how far into a file a sign is looked for
_TITLE = re.compile(rb"\s*(?!Creator|Version)[^\s#%~]")  # no comment, nor one of GML's own keys


def _read_file(path: Path, choices: Choices) -> Listing:
    """Return the listing of a file in any format."""
    data = _read_bytes(path)
    if choices.format == "parquet" or (not choices.format and data.startswith(b"PAR1") and b"\0" in data):
        return _read_parquet(data, choices)
    data, notes = _as_utf8(data)
    format, n_above = _recognise(data, choices.format)
    if n_above:
        *above, data = data.split(b"\n", n_above)
        data = b"\n" * n_above + data  # so that the lines keep their numbers
        titles = [line for line, row in enumerate(above, 1) if _TITLE.match(row)]
        notes += [f"Line {line} is taken as a title." for line in titles[:3]]
    listing = FORMATS[format](data, choices)
    listing.notes += notes
    return listing


def _read_bytes(path: Path) -> bytes:
    """Return a file's bytes, unpacked if it is compressed."""
    try:
        with path.open("rb") as file:
            _check_length(path.stat().st_size, "it has")
            data = file.read() if path.is_file() else _read_within_limit(file, "it has")  # as from a pipe
    except OSError as error:
        raise UserError(f"cannot read it: {error.strerror}. Check the path.") from None
    for magic, unpack in _UNPACKERS.items():
        if re.match(magic, data):
            try:
                data = _read_within_limit(unpack(io.BytesIO(data)), "it unpacks to")
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise UserError("it is compressed, and is damaged or cut short. Fetch it again.") from None
            break
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) or data[257:263] in (b"ustar\0", b"ustar "):
        cure = "Unpack the network's file, or save the sheet as CSV."
        raise UserError(f"it is an archive or a workbook. {cure}")
    return data


def _read_within_limit(stream: Any, verb: str) -> bytes:
    """Return all the bytes of a stream, or refuse it once it passes `MOST_BYTES`.

    `verb` starts the message, as in "it unpacks to".
    """
    data = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        _check_length(data.tell() + len(chunk), verb)
        data.write(chunk)
    return data.getvalue()


def _check_length(length: int, verb: str) -> None:
    if length > MOST_BYTES:
        raise UserError(
            f"{verb} more than {MOST_BYTES / 1e9:g} GB, which is the limit. Drop the columns that are not "
            "needed, or pass a DataFrame."
        )


def _as_utf8(data: bytes) -> tuple[bytes, list[str]]:
    """Return text as UTF-8 with a line feed after every line, and a note if its encoding was guessed."""
    notes = []
    if declared := _XML_ENCODING.match(data):
        encoding = declared[1].decode()
        try:
            data = data.decode(encoding).encode()
        except (LookupError, UnicodeError):
            raise at_line(1, f"it cannot be read as {encoding}, as it declares. Save it as UTF-8.") from None
    elif not data.isascii() or b"\0" in data:  # ASCII is UTF-8 already, and may be gigabytes
        text, encoding = decode_text(data)
        data = text.replace("\ufeff", "").encode()  # files that were joined have a byte-order mark each
        if not encoding.startswith("utf"):
            notes.append("It is not UTF-8, so its letters are taken as Western European (Windows-1252).")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise at_line(line, "this is not text. Save the network as CSV or GraphML.")
    data = data.removesuffix(b"\x1a")  # DOS ends a file so
    return data if data.endswith(b"\n") else data + b"\n", notes


def _recognise(text: bytes, chosen: str | None) -> tuple[str, int]:
    """Return a text's format, and the number of lines of titles or comments before that format starts.

    `chosen` is the format that the user gave, if any, and it is never overruled.
    """
    head = text[:_SIGN_BYTES].decode(errors="ignore")
    starts = {}
    for name, sign in _SIGNS.items():
        if chosen in (None, name) and (found := re.search(rf"(?im)^[ \t]*+(?:{sign})", head)):
            starts[name] = head.count("\n", 0, found.start())
    if starts:
        return min(starts.items(), key=lambda start: start[1])
    for name, sign in _UNREAD.items():
        if not chosen and re.search(f"(?im){sign}", head):
            cure = "Save the network as CSV or GraphML from the program that made it."
            raise UserError(f"it is {name}, which cannot be read. {cure}")
    return chosen or "edgelist", 0


# Tables, each of which may be a matrix or a list of arcs.

_TUPLE = rb'(?:\((?:[^()"\n]|\([^()"\n]*\))*\)|\[[^]["\n]*\])'
_STARTS_WITH_A_TUPLE = re.compile(rb"^ *(?=[(\[]+[^)\]\n]*,)" + _TUPLE, re.MULTILINE)
_QUOTED_OR_TUPLE = re.compile(rb'"[^"\n]*"|(?<![^\s,;|])(' + _TUPLE + rb")(?=[\s,;|])")


def _read_text_table(text: bytes, choices: Choices) -> Listing:
    """Return the listing of a table in text: an adjacency matrix, an adjacency list or an edge list."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.decode()).replace("\N{NO-BREAK SPACE}", " ").encode()
    if hint := re.match(rb'"?sep=."?(?=\n)', text):  # for Excel
        text = text[hint.end() :]
    if _STARTS_WITH_A_TUPLE.search(text, 0, HEAD_BYTES):  # networkx does not quote a name such as (0, 1)
        text = _QUOTED_OR_TUPLE.sub(lambda found: b'"%s"' % found[1] if found[1] else found[0], text)
    preamble = read_preamble(text, choices)
    listing = None
    if choices.leaves_format or choices.format == "matrix":
        has_gaps = preamble.dialect.separator != SPACES
        names_ends = known_ends(preamble.names) is not None
        rows = rows_of(text, preamble.dialect)
        listing = adjacency.read_matrix(preamble.first_rows, rows, has_gaps, choices, names_ends)
    if listing is None and (choices.leaves_format or choices.format == "adjlist"):
        listing = adjacency.read_adjacency_list(preamble, rows_of(text, preamble.dialect), choices)
    return listing or edge_lists.read_edge_list(text, preamble, choices)


def _read_parquet(data: bytes, choices: Choices) -> Listing:
    """Return the listing of a Parquet file. Of an edge list, only the needed columns are unpacked."""

    def read_column(index: int) -> pa.ChunkedArray:
        table = file.read([file.schema_arrow.names[index]], use_threads=False)
        table.validate(full=True)
        return table.column(0)

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_counts(n_arcs=file.metadata.num_rows)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        if sum(group.total_byte_size for group in groups) > MOST_BYTES:
            raise UserError(f"it unpacks to more than {MOST_BYTES / 1e9:g} GB. Pass a DataFrame of its arcs.")
        if 0 < file.metadata.num_rows <= file.metadata.num_columns:
            table = file.read().replace_schema_metadata()
            table.validate(full=True)
            frame = table.to_pandas()
            if is_text(table.columns[-1]):  # pandas writes its index last
                frame = frame.set_index(frame.columns[-1])
            if matrix := adjacency.read_matrix_frame(frame, choices):
                return matrix
        return read_typed_table("a Parquet table", file.schema_arrow.names, read_column, choices)
    except (OSError, UnicodeError, pa.ArrowException):
        raise UserError("it is not a whole Parquet file. Fetch or write it again.") from None


def _read_frame(frame: Any, choices: Choices) -> Listing:
    """Return the listing of a DataFrame."""

    def read_column(index: int) -> pa.ChunkedArray:
        series = frame.iloc[:, index]
        try:
            values = pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # names of several types
            values = pa.array(series.map(str).mask(series.isna()), from_pandas=True)
        return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])

    check_counts(n_arcs=len(frame))
    if matrix := adjacency.read_matrix_frame(frame, choices):
        return matrix
    # OSMnx keeps the ends in the index.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if choices.source in levels or choices.target in levels or known_ends(list(map(str, levels))):
        frame = frame.reset_index(levels)
    # A DataFrame's columns may be labelled by integers, which then are not positions.
    labels = list(frame.columns)
    typed = (choices.source, choices.target, choices.order)
    source, target, order = (str(column) if column in labels else column for column in typed)
    choices = replace(choices, source=source, target=target, order=order)
    listing = read_typed_table("a DataFrame", list(map(str, labels)), read_column, choices)
    listing.ids_are_text = listing.ids.dtype == object
    return listing


FORMATS: dict[str, Callable[[bytes, Choices], Listing]] = {
    "edgelist": _read_text_table,
    "adjlist": _read_text_table,
    "matrix": _read_text_table,
    "parquet": _read_parquet,
    "graphml": graphs.read_graphml,
    "gml": graphs.read_gml,
    "pajek": graphs.read_pajek,
    "mtx": adjacency.read_matrix_market,
    "tntp": edge_lists.read_tntp,
}
# Each kind of object is known by a method that only it has, so that its library need not be imported.
_OBJECTS = {
    "iloc": _read_frame,
    "tocoo": adjacency.read_sparse,
    "is_multigraph": graphs.read_networkx,
    "vcount": graphs.read_igraph,
}


def _read_object(source: Any, choices: Choices) -> Listing:
    """Return the listing of a DataFrame, a sparse matrix or a graph."""
    for method, reader in _OBJECTS.items():
        if hasattr(type(source), method) and getattr(source, "ndim", 2) == 2:
            return reader(source, choices)
    raise UserError(
        f"found a {type(source).__name__}. Give a path, a DataFrame, a scipy sparse matrix, or a networkx or "
        "igraph graph."
    )


# From any listing to a network.

# Matches a number that has been rounded: a spreadsheet's 4.81E+14, C's 1.23457e+06, or one too long for a
# float. It does not match R's 1e+05 or numpy's 18 decimals, which are exact.
_ROUNDED = r"(^| )(\d[.,]\d{1,5}E\+|\d\.\d{3,5}e\+(0[6-9]|1)|\d[.,\d]*[eE]\+(1[6-9]|[2-9]\d)|\d{17,}[.,]0)"


def _as_network(listing: Listing, name: str, choices: Choices, percolation: str) -> Network:
    """Check a listing's names and ends, decide which ways its entries lead, and return the network."""
    if not listing.end_names and (choices.source is not None or choices.target is not None):
        raise UserError(f"source and target choose columns, and {listing.origin} has none. Leave them out.")
    if not len(listing.ids):
        raise UserError("it has no sites. Give a network with at least one.")
    if listing.ids.dtype == object:
        _merge_spellings(listing)
    _check_names(listing)
    direction.set_ways(listing, choices.directed)
    if listing.end_names and not choices.names_both_ends:
        check_guessed_ends(listing, choices)
    arcs = direction.find_arcs(listing)
    check_counts(len(listing.ids), len(arcs.tails))
    values = None if listing.order is None else direction.arc_values(listing, listing.order, arcs)
    entry_names = _entry_names(listing)
    # The columns may take more memory than the network, and Arrow would hold on to it.
    listing.columns = {}
    pa.default_memory_pool().release_unused()
    return Network(
        name,
        frozen(arcs.tails),
        frozen(arcs.heads),
        listing.ids,
        listing.ids_are_text,
        listing.origin,
        percolation,
        listing.positions,
        listing.in_degrees,
        listing.order,
        values,
        tuple(listing.notes),
        tuple(listing.warnings),
        None if entry_names is None else entry_names[arcs.entries],
    )


def _merge_spellings(listing: Listing) -> None:
    """Merge sites whose names differ only in how Unicode encodes them.

    An accented letter may be one character, or a plain letter followed by an accent.
    """
    names = listing.ids.tolist()
    spelled = [unicodedata.normalize("NFC", name) if isinstance(name, str) else name for name in names]
    if spelled == names:
        return
    # An edge list's sites are in the order of their names.
    distinct = sorted(set(spelled)) if listing.end_names else list(dict.fromkeys(spelled))
    numbers = {name: site for site, name in enumerate(distinct)}
    sites = np.array([numbers[name] for name in spelled])
    listing.tails = sites[listing.tails]
    listing.heads = sites[listing.heads]
    listing.ids = objects(distinct)
    if listing.positions is not None:
        listing.positions = listing.positions[np.unique(sites, return_index=True)[1]]


def _check_names(listing: Listing) -> None:
    """Refuse sites whose long numeric names were rounded, as by a spreadsheet.

    Also warn of names that differ only in letter case.
    """
    texts = [name for name in listing.ids if isinstance(name, str)] if listing.ids.dtype == object else []
    names = pa.array(texts, pa.large_string())
    rounded = names.filter(pc.match_substring_regex(names, _ROUNDED))[:1].to_pylist()
    # A spreadsheet that shows all the digits keeps 15 of them.
    long = [name for name in map(str, listing.ids[-1000:]) if len(name) > 15 and name.isdigit()]
    if sum(len(name) - 15 for name in long) > 3 and max(len(name.rstrip("0")) for name in long) in (14, 15):
        rounded += long
    if rounded:
        raise UserError(
            f"the site {shown(rounded[0])} has lost its last digits, as in a spreadsheet, so several may "
            "have become one. Export the ids again from their origin, and keep them as text."
        )
    lower = pc.utf8_lower(names)
    if pc.count_distinct(lower).as_py() < len(names):
        groups = lower.dictionary_encode().indices.to_numpy()
        first, second, *_ = names.filter(groups == np.argmax(np.bincount(groups) > 1)).to_pylist()
        listing.warnings.append(
            f"{shown(first)} and {shown(second)} differ only in letter case, and are two sites. If they are "
            "one, spell them alike."
        )


def _entry_names(listing: Listing) -> np.ndarray | None:
    """Return each entry's own name, such as that of its street, or None if no column has such names."""
    columns = {plain_name(name): column for name, column in listing.columns.items()}
    for name in ARC_NAMES:
        if name in columns:
            return objects(map(cache(_tidy_name), as_text(columns[name]).fill_null("").to_pylist()))
    return None


def _tidy_name(written: str) -> str:
    """Return a street's name as it is to be shown.

    Where the library OSMnx has merged stretches of street, it writes a list ['X', 'Y']. That becomes X / Y.
    """
    if re.fullmatch(r"""\[['"].*['"]\]""", written):
        return " / ".join(re.split(r"""['"], ['"]""", written[2:-2]))
    return "" if written == "nan" else written.strip()
