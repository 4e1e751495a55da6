"""How each format shows itself near the top of a file."""

import re

from sccperc.errors import UserError

# The line that each starts with. Whatever lies above is a title or a comment.
_SIGNS = {
    "mtx": r"%+ ?MatrixMarket\s+(matrix|vector)",
    "tntp": r"<(NUMBER OF|END OF|FIRST THRU|ORIGINAL HEADER|TOTAL OD)",
    "graphml": r"(<!--.*)?<(\?xml|!DOCTYPE graphml|(\w+:)?graphml|gexf)",
    "pajek": r"\*(network|vertices|arcs|edges|partition|vector)(list)?\s",
    "gml": r'(?:(?!graph\b)\w++ ++(?:"[^"\n]*+"|[^\s\["]++) ++)*+graph\s*\[',
}
_UNREAD = {
    "JSON": r'\A\s*(\{\s*"|\[\s*[\[{])',
    "Graphviz": r"^ *(strict\s+)?(di)?graph\b[^\n,;']*\s*\{(?!['}])",
    "a web page": r"\A\s*<(!doctype )?html",
    "GDF": r"^ *(node|edge)def>",
    "UCINET DL": r"^ *dl\b[\s,]*(n[rcm]?\s*=|n\s+\d|format\b)",
    "DIMACS": r"^p +[a-z]+ +\d+ +\d+ *\n+[acen] ",
    "LEDA": r"^LEDA\.GRAPH",
    "TGF": r"\A(\d++( ++[^\d\n].*+)?\n)++#\n\d+ \d",
    "a multiline adjacency list": r"^# GMT .*\n#.*\n(.* 0\n)*+.* \d+\n.*\{",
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
