"""Reads a network from a file, which is recognised by its content, or from an object in memory."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sccperc.config.arguments import is_whole, one_of, path_of, refuse
from sccperc.errors import UserError
from sccperc.networks.network import Network
from sccperc.networks.readers.assembly import as_network
from sccperc.networks.readers.declared import read_gml, read_graphml
from sccperc.networks.readers.edge_list import read_text_table
from sccperc.networks.readers.listing import Choices, Listing, as_utf8, read_bytes
from sccperc.networks.readers.matrix_market import read_matrix_market
from sccperc.networks.readers.objects import read_frame, read_igraph, read_networkx, read_parquet, read_sparse
from sccperc.networks.readers.pajek import read_pajek
from sccperc.networks.readers.tntp import read_tntp

# The line that each starts with. Whatever lies above is a title or a comment.
_SIGNS = {
    "mtx": r"%+ ?MatrixMarket\s+(matrix|vector)",
    "tntp": r"<(NUMBER OF|END OF|FIRST THRU|ORIGINAL HEADER|TOTAL OD)",
    "graphml": r"(<!--.*)?<(\?xml|!DOCTYPE graphml|(\w+:)?graphml|gexf)",
    "pajek": r"\*(network|vertices|arcs|edges|partition|vector)(list)?\s",
    # Groups are atomic, and not possessive, since Python 3.11.2 repeats those wrongly.
    "gml": r'(?>(?:(?!graph\b)\w++ ++(?:"[^"\n]*+"|[^\s\["]++) ++)*)graph\s*\[',
}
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
_HEAD_BYTES = 2**16


def recognise(text: bytes, chosen: str | None) -> tuple[str, int]:
    """The format, and the number of lines above its start."""
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    starts = {
        name: head.count("\n", 0, found.start())
        for name, sign in _SIGNS.items()
        if chosen in (None, name) and (found := re.search(rf"(?im)^[ \t]*+(?:{sign})", head))
    }
    if starts:
        return min(starts.items(), key=lambda start: start[1])
    for name, sign in _UNREAD.items():
        if not chosen and re.search(f"(?im){sign}", head):
            raise UserError(
                f"it is {name}, which cannot be read. Save the network as CSV or GraphML "
                "from the program that made it."
            )
    return chosen or "edgelist", 0


FORMATS: dict[str, Callable[[bytes, Choices], Listing]] = {
    "edgelist": read_text_table,
    "adjlist": read_text_table,
    "matrix": read_text_table,
    "parquet": read_parquet,
    "graphml": read_graphml,
    "gml": read_gml,
    "pajek": read_pajek,
    "mtx": read_matrix_market,
    "tntp": read_tntp,
}
_TITLE = re.compile(rb"\s*(?!Creator|Version)[^\s#%~]")  # no comment, nor one of GML's own keys
# A method or attribute that only this kind of object has.
_OBJECTS = {"iloc": read_frame, "tocoo": read_sparse, "is_multigraph": read_networkx, "vcount": read_igraph}


def read_file(path: Path, choices: Choices) -> Listing:
    data = read_bytes(path)
    if choices.format == "parquet" or (not choices.format and data.startswith(b"PAR1") and b"\0" in data):
        return read_parquet(data, choices)
    data, notes = as_utf8(data)
    format_, n_above = recognise(data, choices.format)
    if n_above:
        *above, data = data.split(b"\n", n_above)
        data = b"\n" * n_above + data
        for line in [line for line, row in enumerate(above, 1) if _TITLE.match(row)][:3]:
            notes.append(f"Line {line} is taken as a title.")
    listing = FORMATS[format_](data, choices)
    listing.notes += notes
    return listing


def read_object(source: Any, choices: Choices) -> Listing:
    for sign, reader in _OBJECTS.items():
        if hasattr(type(source), sign) and getattr(source, "ndim", 2) == 2:
            return reader(source, choices)
    raise UserError(
        f"found a {type(source).__name__}. Give a path, a DataFrame, a scipy sparse matrix, or a networkx or "
        "igraph graph."
    )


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
    """Return the network in a file or an object, as `read_network` does, but without issuing its warnings."""
    percolation = one_of("percolation", percolation, ("arc", "bond", "site"), "kind of percolation")
    if directed not in (None, True, False):
        raise refuse("directed", directed, "Give True or False, or leave it to the file.")
    if name is not None and not (isinstance(name, str) and name):
        raise refuse("name", name, "Give it as text.")
    path = path_of("data", data) if isinstance(data, str | os.PathLike) else None
    if format is not None:
        plain = re.sub(r"[\W_]", "", str(format).lower())
        if path is None and plain != "matrix":
            raise refuse(
                "format", format, "Leave it out: only a file has one, though a DataFrame may be a matrix."
            )
        format = one_of("format", _OTHER_NAMES.get(plain, plain), FORMATS)
    columns = _column("source", source), _column("target", target), _column("order", order)
    choices = Choices(*columns, format, None if directed is None else bool(directed))
    try:
        listing = read_file(path, choices) if path else read_object(data, choices)
        return as_network(listing, name or _name_of(path), choices, percolation)
    except UserError as error:
        raise UserError(f"{path or 'data'}: {error}") from None


def _column(key: str, typed: Any) -> str | int | None:
    if typed is None or isinstance(typed, str):
        return typed
    if not is_whole(typed):
        raise refuse(key, typed, "Give a column's name, or its position from 1.")
    return int(typed)


def _name_of(path: Path | None) -> str:
    if path is None:
        return "network"
    name = re.sub(r"\.(gz|bz2|xz)$", "", os.fsencode(path.name).decode(errors="replace"))
    return name.removeprefix("out.") if name.startswith("out.") else Path(name).stem  # KONECT's are out.NAME
