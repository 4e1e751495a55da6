"""GML: keys with values, where a value may be a list of more in square brackets."""

import html
import re
from collections.abc import Iterator

from sccperc.errors import UserError
from sccperc.systems.readers.declared import Declarations
from sccperc.systems.readers.listing import BOTH, FORWARD, Choices, Listing, at_line, shown

_TOKEN = re.compile(r'#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_CHARACTER = re.compile(r"&(#\d{1,7}|#x[0-9a-fA-F]{1,6}|\w{2,8});")
_DEEPEST = 100

Record = tuple[tuple[str, ...], int, dict[str, str]]  # the keys that lead to a list, its line, and its values


def read_gml(text: bytes, choices: Choices) -> Listing:
    found, graph = Declarations(choices), None
    for path, line, values in _records(text.decode()):
        if path == ("graph", "node"):
            label = values.get("label") or values.get("name")
            found.add_site(line, values.get("id"), label, values)
        elif path == ("graph", "edge"):
            found.add_arc(line, values.pop("source", None), values.pop("target", None), False, values)
        elif path == ("graph",):
            if graph is not None:
                raise at_line(line, "a second graph starts here. Keep one to a file.")
            graph = values
            if graph.get("directed", "0") not in ("0", "1"):
                raise at_line(line, f"this graph's directed is {shown(graph['directed'])}. Write 1 or 0.")
    if graph is None:
        raise UserError("it has no 'graph [ ... ]'. Give a GML file that holds one.")
    listing = found.listing("GML", graph.get("crs"))
    listing.ways = FORWARD if graph.get("directed") == "1" else BOTH
    if "directed" not in graph:
        listing.notes.append(
            "It lacks 'directed 1', which in GML means that its edges are undirected by default."
        )
    return listing


def _records(text: str) -> Iterator[Record]:
    """Each list as it closes. What lies under `graphics`, such as x and y, also counts as its owner's."""
    lists: list[Record] = [((), 1, {})]
    key = None
    for line, token in _tokens(text):
        path, _, values = lists[-1]
        if key is None and token == "]" and path:
            yield lists.pop()
            if path[-1] in ("graphics", "center"):
                lists[-1][2].update(values | lists[-1][2])
        elif key is None:
            if not _KEY.fullmatch(token):
                raise at_line(
                    line, f"{shown(token)} stands where a key should. Check the brackets and quotes."
                )
            key = token
        elif token == "]":
            raise at_line(line, f"{shown(key)} has no value. Give it one.")
        elif token == "[":
            if len(lists) > _DEEPEST:
                raise at_line(line, f"lists lie more than {_DEEPEST} deep here. Check the brackets.")
            if key in ("node", "edge") and path[-1:] in (("node",), ("edge",)):
                raise at_line(line, f"this {key} starts inside another. Close that one with ']'.")
            lists.append(((*path, key), line, {}))
            key = None
        else:
            if key in ("id", "source", "target") and key in values and len(path) == 2:
                raise at_line(line, f"this is a second {key} in one {path[-1]}. Remove one.")
            values[key] = _CHARACTER.sub(lambda found: html.unescape(found[0]), token.strip('"'))
            key = None
    if len(lists) > 1 or key is not None:
        raise at_line(
            lists[-1][1], "the file ends before this list does. Add its ']', or fetch the file again."
        )


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, seen = 1, 0
    for found in _TOKEN.finditer(text):
        line, seen, token = line + text.count("\n", seen, found.start()), found.start(), found[0]
        if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
            raise at_line(line, "a quote is never closed. Close it.")
        if token[0] != "#":
            yield line, token
