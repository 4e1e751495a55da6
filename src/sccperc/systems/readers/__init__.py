"""Reads a network from a file, which is recognised by its content, or from an object in memory."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sccperc.errors import UserError
from sccperc.systems.readers.assembly import as_network
from sccperc.systems.readers.contents import as_utf8, read_bytes
from sccperc.systems.readers.gml import read_gml
from sccperc.systems.readers.graphml import read_graphml
from sccperc.systems.readers.in_memory import read_igraph, read_networkx, read_sparse
from sccperc.systems.readers.listing import Choices, Listing
from sccperc.systems.readers.matrix_market import read_matrix_market
from sccperc.systems.readers.pajek import read_pajek
from sccperc.systems.readers.signs import recognise
from sccperc.systems.readers.tables import read_frame, read_parquet
from sccperc.systems.readers.text_table import read_text_table
from sccperc.systems.readers.tntp import read_tntp

__all__ = ["FORMATS", "Choices", "as_network", "read_file", "read_object"]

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
