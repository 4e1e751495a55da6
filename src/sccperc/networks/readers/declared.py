"""GML and GraphML, which declare sites and arcs one by one. No XML entity is expanded or fetched."""

import html
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from sccperc.errors import UserError
from sccperc.networks.network import counted
from sccperc.networks.readers.assembly import needed_names
from sccperc.networks.readers.listing import BOTH, FORWARD, Choices, Listing, at_line, by_line, objects, shown
from sccperc.networks.readers.sites import find_positions, labels_or_ids


def add_attributes(
    listing: Listing, graph: Mapping[Any, Any], edges: Sequence[Mapping[Any, Any]], choices: Choices
) -> Listing:
    """Gives the listing its edges' attributes as columns. Only the needed ones are filled."""
    listing.is_osmnx = "osmnx" in str(graph.get("created_with")).lower() and bool(
        np.all(listing.ways == FORWARD)
    )
    keys = {str(key): key for key in dict.fromkeys(chain.from_iterable(edges))}
    listing.with_columns(keys, choices)
    needed = needed_names(list(keys)) | {listing.order}
    listing.columns = {name: [edge.get(keys[name]) for edge in edges] for name in keys if name in needed}
    return listing


class Declarations:
    def __init__(self) -> None:
        self._edges: list[Mapping[str, str]] = []
        self._sites: dict[str, tuple[str | None, Mapping[str, str]]] = {}  # id -> label and attributes
        self._ends: list[str] = []
        self._lines, self._undirected = array("i"), array("b")

    def add_site(self, line: int, id_: str | None, label: str | None, attributes: Mapping[str, str]) -> None:
        if id_ is None:
            raise at_line(line, "this node has no id. Give it one.")
        if id_ in self._sites:
            raise at_line(line, f"the node {shown(id_)} is declared twice. Give each its own id.")
        self._sites[id_] = label, attributes

    def add_arc(self, line: int, ends: Mapping[str, str], undirected: bool, data: Mapping[str, str]) -> None:
        source, target = ends.get("source"), ends.get("target")
        if source is None or target is None:
            raise at_line(line, f"this edge has no {'source' if source is None else 'target'}. Give it one.")
        self._ends += source, target
        self._lines.append(line)
        self._undirected.append(undirected)
        self._edges.append(data)

    def listing(self, origin: str, graph: Mapping[str, str], choices: Choices) -> Listing:
        numbers = {id_: site for site, id_ in enumerate(self._sites)}
        ends = np.array([numbers.setdefault(id_, len(numbers)) for id_ in self._ends], np.int32)
        listing = Listing(origin, ends[::2], ends[1::2], objects([]), by_line(self._lines))
        listing.ways = np.where(self._undirected, BOTH, FORWARD)
        if n_undeclared := len(numbers) - len(self._sites):
            where = listing.place(int(np.argmax(ends >= len(self._sites))) // 2)
            remarks = listing.warnings if self._sites else listing.notes
            remarks.append(f"Edges mention {counted(n_undeclared, 'undeclared site')}, the first on {where}.")
        sites = [*self._sites.values(), *[(None, {})] * n_undeclared]
        listing.ids = labels_or_ids([label for label, _ in sites], list(numbers), listing.notes)
        listing.positions, listing.in_degrees = find_positions([at for _, at in sites], graph.get("crs"))
        return add_attributes(listing, graph, self._edges, choices)


_TOKEN = re.compile(r'#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_CHARACTER = re.compile(r"&(#\d{1,7}|#x[0-9a-fA-F]{1,6}|\w{2,8});")
_DEEPEST = 100

Record = tuple[tuple[str, ...], int, dict[str, str]]  # the keys that lead to a list, its line, and its values


def read_gml(text: bytes, choices: Choices) -> Listing:
    found, graph = Declarations(), None
    for path, line, values in _records(text.decode()):
        if path == ("graph", "node"):
            label = values.get("label") or values.get("name")
            found.add_site(line, values.get("id"), label, values)
        elif path == ("graph", "edge"):
            found.add_arc(line, values, False, values)
        elif path == ("graph",):
            if graph is not None:
                raise at_line(line, "a second graph starts here. Keep one to a file.")
            graph = values
            if graph.get("directed", "0") not in ("0", "1"):
                raise at_line(line, f"this graph's directed is {shown(graph['directed'])}. Write 1 or 0.")
    if graph is None:
        raise UserError("it has no 'graph [ ... ]'. Give a GML file that holds one.")
    listing = found.listing("GML", graph, choices)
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


_NO_ENTITIES = "it uses an XML entity, and those are never expanded. Write the text in its place."
_ENTITY = re.compile(rb"&(?!#|(amp|lt|gt|quot|apos);)[^\s;&<]+;")
_IS_DIRECTED = {"directed": True, "true": True, "1": True, "undirected": False, "false": False, "0": False}


class _Element(NamedTuple):
    tag: str
    line: int
    attributes: dict[str, str]
    data: dict[str, str]  # by the name of each key


def read_graphml(text: bytes, choices: Choices) -> Listing:
    return _Reader(text).read(choices)


class _Reader:
    def __init__(self, text: bytes) -> None:
        self._text, self._found = text, Declarations()
        self._parser = expat.ParserCreate("utf-8")
        self._open: list[_Element] = []
        self._directed: list[bool] = []  # the default of each open graph
        self._names: dict[str, str] = {}  # of keys, by id
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._graph: _Element | None = None
        self._letters: list[str] = []

    def read(self, choices: Choices) -> Listing:
        parser = self._parser
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._letters.append
        parser.EntityDeclHandler, parser.StartDoctypeDeclHandler = self._refuse_entity, self._check_doctype
        # Blank lines before the declaration are not XML, but do no harm.
        body = self._text.lstrip()
        self._skipped = self._text.count(b"\n", 0, len(self._text) - len(body))
        try:
            parser.Parse(body, True)
        except expat.ExpatError as error:
            raise at_line(
                error.lineno + self._skipped,
                f"the XML is broken or cut short ({expat.ErrorString(error.code)}). Mend it, or save it "
                "again.",
            ) from None
        if self._graph is None:
            raise UserError("it has no <graph>. Give a GraphML file that holds one.")
        return self._found.listing("GraphML", self._graph.data, choices)

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped

    def _refuse_entity(self, *_: Any) -> None:
        raise at_line(self._line, _NO_ENTITIES)

    def _check_doctype(self, *_: Any) -> None:
        """Given a DTD that it has not read, expat drops unknown entities from attributes in silence."""
        if found := _ENTITY.search(self._text):
            raise at_line(self._text.count(b"\n", 0, found.start()) + 1, _NO_ENTITIES)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not self._open and tag != "graphml":
            raise at_line(self._line, f"this XML is {shown(tag)}, not GraphML. Save it as GraphML or CSV.")
        if self._open and self._open[-1].tag in ("data", "foreign"):
            tag = "foreign"  # such as yEd's shapes
        element = _Element(tag, self._line, attributes, dict(self._defaults.get(tag, ())))
        if tag == "hyperedge":
            raise at_line(element.line, "a hyperedge has no direction to follow. Replace it with edges.")
        if tag in ("node", "edge") and not self._directed:
            raise at_line(element.line, f"this {tag} lies outside any <graph>. Move it into one.")
        if tag == "graph":
            if self._graph and not self._directed:
                raise at_line(element.line, "a second graph starts here. Keep one to a file.")
            self._graph = self._graph or element
            self._directed.append(self._direction(element, "edgedefault", True))
        elif tag == "key" and "id" in attributes:
            self._names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
        self._open.append(element)
        self._letters.clear()

    def _end(self, _name: str) -> None:
        tag, line, attributes, data = element = self._open.pop()
        if tag == "data":
            key = attributes.get("key", "")
            self._open[-1].data[self._names.get(key, key)] = "".join(self._letters).strip()
        elif tag == "edge":
            is_directed = self._direction(element, "directed", self._directed[-1])
            self._found.add_arc(line, attributes, not is_directed, data)
        elif tag == "node":
            id_ = attributes.get("id")
            # igraph numbers the nodes n0, n1, ... and keeps their names as data.
            label = data.get("name") or data.get("label") if re.fullmatch(r"n\d+", id_ or "") else None
            self._found.add_site(line, id_, label, data)
        elif tag == "graph":
            self._directed.pop()
        elif tag == "default" and (key := self._open[-1].attributes.get("id", "")) in self._names:
            for kind, defaults in self._defaults.items():
                if self._open[-1].attributes.get("for", "all") in (kind, "all"):
                    defaults[self._names[key]] = "".join(self._letters).strip()

    def _direction(self, element: _Element, key: str, default: bool) -> bool:
        if (written := element.attributes.get(key)) is None:
            return default
        if written.strip().lower() not in _IS_DIRECTED:
            cure = "true or false" if key == "directed" else "directed or undirected"
            raise at_line(element.line, f"{key} is {shown(written)}. Write {cure}.")
        return _IS_DIRECTED[written.strip().lower()]
