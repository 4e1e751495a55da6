"""Text in rows and columns, which may be an adjacency matrix, an adjacency list or an edge list."""

import re
import unicodedata

from sccperc.systems.readers.adjacency_list import read_adjacency_list
from sccperc.systems.readers.adjacency_matrix import read_matrix
from sccperc.systems.readers.columns import known_ends
from sccperc.systems.readers.edge_list import read_edge_list
from sccperc.systems.readers.listing import Choices, Listing
from sccperc.systems.readers.preamble import HEAD_BYTES, read_preamble
from sccperc.systems.readers.rows import SPACES, rows_of

_TUPLE = rb'(?:\((?:[^()"\n]|\([^()"\n]*\))*\)|\[[^]["\n]*\])'
_STARTS_WITH_A_TUPLE = re.compile(rb"^ *(?=[(\[]+[^)\]\n]*,)" + _TUPLE, re.MULTILINE)
_QUOTED_OR_TUPLE = re.compile(rb'"[^"\n]*"|(?<![^\s,;|])(' + _TUPLE + rb")(?=[\s,;|])")


def read_text_table(text: bytes, choices: Choices) -> Listing:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.decode()).replace("\N{NO-BREAK SPACE}", " ").encode()
    if hint := re.match(rb'"?sep=."?(?=\n)', text):  # for Excel
        text = text[hint.end() :]
    if _STARTS_WITH_A_TUPLE.search(text, 0, HEAD_BYTES):  # networkx does not quote a name such as (0, 1)
        text = _QUOTED_OR_TUPLE.sub(lambda found: b'"%s"' % found[1] if found[1] else found[0], text)
    preamble, listing = read_preamble(text, choices), None
    dialect, names_ends = preamble.dialect, known_ends(preamble.names) is not None
    if choices.leaves_format or choices.format == "matrix":
        has_gaps = dialect.separator != SPACES
        listing = read_matrix(preamble.sample, rows_of(text, dialect), has_gaps, choices, names_ends)
    if listing is None and (choices.leaves_format or choices.format == "adjlist"):
        listing = read_adjacency_list(preamble, rows_of(text, dialect), choices)
    return listing or read_edge_list(text, preamble, choices)
