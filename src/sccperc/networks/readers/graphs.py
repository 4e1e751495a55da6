"""Reading a network from GML, GraphML or Pajek files, or from networkx or igraph graphs.

All these declare each site and edge with its attributes. Each reader returns a *listing*: the sites and edges
just as the source lists them, with the edges' attributes as its columns. `choices` holds the user's options
for reading.

The files are parsed here because networkx's and igraph's readers lose the directions in a graph that has both
directed and undirected edges. No XML entity (a macro such as `&name;`) is expanded or fetched.
"""

import html
import io
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple
from xml.parsers import expat

import numpy as np

from sccperc.errors import UserError
from sccperc.networks.network import counted
from sccperc.networks.readers.columns import needed_names
from sccperc.networks.readers.listing import (
    BOTH,
    FORWARD,
    Choices,
    Listing,
    at_line,
    by_line,
    check_counts,
    objects,
    read_count,
    shown,
)

Attributes = Mapping[Any, Any]

_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude"))
_SECOND_GRAPH = "a second graph starts here. Keep one to a file."


def _set_names(listing: Listing, labels: Sequence[str | None], ids: Sequence[str]) -> None:
    """Name the sites by their labels if those tell them apart, and otherwise by their ids."""
    names = [label or id_ for label, id_ in zip(labels, ids, strict=True)]
    if len(set(names)) < len(names):
        listing.notes.append("Some sites share a label, so all are named by their ids.")
        names = list(ids)
    listing.ids = objects(names)


def _set_positions(listing: Listing, sites: Iterable[Attributes], crs: Any = None) -> None:
    """Set the listing's coordinates from the sites' attributes, such as x and y, if they have any.

    `crs` is the graph's coordinate reference system, which may say that x and y are longitude and latitude.
    """
    lowered = [{str(key).lower(): value for key, value in site.items()} for site in sites]
    for site in lowered:
        if isinstance(site.get("pos"), tuple | list | np.ndarray):  # as networkx keeps them
            site.update(dict(zip("xy", site["pos"], strict=False)) | site)
    for axes in _AXES:
        if not any(axes[0] in site for site in lowered):
            continue
        positions = np.array([[_coordinate(site.get(axis)) for axis in axes] for site in lowered])
        placed = positions[np.isfinite(positions).all(axis=1)]
        if len(placed) and (placed != placed[0]).any():  # some programs write zeros for none
            on_globe = axes[1] != "y" or any(word in str(crs).lower() for word in ("4326", "longlat"))
            listing.positions = positions
            listing.in_degrees = on_globe and bool(np.abs(placed[:, 1]).max() <= 90)
            return


def _coordinate(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if abs(number) < 1e100 else math.nan


def _with_attributes(
    listing: Listing, graph: Attributes, edges: Sequence[Attributes], choices: Choices
) -> Listing:
    """Return the listing with its edges' attributes as columns.

    All their names are recorded. Values are kept only for those that are used later, such as an edge's
    direction, its name, and the value by which the user wants the edges opened.
    """
    is_from_osmnx = "osmnx" in str(graph.get("created_with")).lower()
    listing.is_osmnx = is_from_osmnx and bool(np.all(listing.ways == FORWARD))
    keys = {str(key): key for key in dict.fromkeys(chain.from_iterable(edges))}
    listing.with_columns(keys, choices)
    needed = needed_names(list(keys)) | {listing.order}
    listing.columns = {name: [edge.get(keys[name]) for edge in edges] for name in keys if name in needed}
    return listing


def read_networkx(graph: Any, choices: Choices) -> Listing:
    """Return the listing of a networkx graph."""
    check_counts(len(graph), graph.number_of_edges())
    sites = {node: site for site, node in enumerate(graph)}
    ends = [(sites[tail], sites[head]) for tail, head in graph.edges()]
    listing = _object_listing("a networkx graph", ends, objects(sites), graph.is_directed())
    _set_positions(listing, graph.nodes.values(), graph.graph.get("crs"))
    return _with_attributes(listing, graph.graph, [data for *_, data in graph.edges(data=True)], choices)


def read_igraph(graph: Any, choices: Choices) -> Listing:
    """Return the listing of an igraph graph."""
    check_counts(graph.vcount(), graph.ecount())
    attributes = {key: graph.vs[key] for key in graph.vs.attributes()}
    names = attributes.get("name", ())
    ids = objects(names) if len(set(names)) == graph.vcount() else np.arange(graph.vcount())
    listing = _object_listing("an igraph graph", graph.get_edgelist(), ids, graph.is_directed())
    by_site = zip(*attributes.values(), strict=True)
    _set_positions(listing, (dict(zip(attributes, values, strict=True)) for values in by_site))
    return listing.with_columns({key: list(graph.es[key]) for key in graph.es.attributes()}, choices)


def _object_listing(origin: str, ends: list[tuple[int, int]], ids: np.ndarray, is_directed: bool) -> Listing:
    """Return the listing of a networkx or igraph graph, from the two sites of each edge.

    There are no line numbers, so an error message names an edge by its two sites.
    """
    tails, heads = np.array(ends, np.int32).reshape(-1, 2).T

    def place(edge: int) -> str:
        return f"the edge {shown(tuple(ids[[tails[edge], heads[edge]]].tolist()))}"

    return Listing(origin, tails, heads, ids, place, FORWARD if is_directed else BOTH, ids_are_text=False)


class _Declarations:
    """Gathers the nodes and edges of a GML or GraphML file as they are parsed."""

    def __init__(self) -> None:
        self._nodes: dict[str, tuple[str | None, Attributes]] = {}  # the label and attributes, by id
        self._edges: list[Attributes] = []
        self._ends: list[str] = []  # each edge's source, and then its target
        self._lines = array("i")
        self._is_undirected = array("b")

    def add_node(self, line: int, id_: str | None, label: str | None, attributes: Attributes) -> None:
        if id_ is None:
            raise at_line(line, "this node has no id. Give it one.")
        if id_ in self._nodes:
            raise at_line(line, f"the node {shown(id_)} is declared twice. Give each its own id.")
        self._nodes[id_] = (label, attributes)

    def add_edge(self, line: int, ends: Attributes, is_undirected: bool, attributes: Attributes) -> None:
        for end in ("source", "target"):
            if end not in ends:
                raise at_line(line, f"this edge has no {end}. Give it one.")
            self._ends.append(ends[end])
        self._lines.append(line)
        self._is_undirected.append(is_undirected)
        self._edges.append(attributes)

    def listing(self, origin: str, graph: Attributes, choices: Choices) -> Listing:
        """Return the listing. Its sites are the declared nodes, and then any others that edges mention."""
        sites = {id_: site for site, id_ in enumerate(self._nodes)}
        ends = np.array([sites.setdefault(id_, len(sites)) for id_ in self._ends], np.int32)
        listing = Listing(origin, ends[::2], ends[1::2], objects([]), by_line(self._lines))
        listing.ways = np.where(self._is_undirected, BOTH, FORWARD)
        n_undeclared = len(sites) - len(self._nodes)
        if n_undeclared:
            where = listing.place_of_first(np.maximum(listing.tails, listing.heads) >= len(self._nodes))
            remarks = listing.warnings if self._nodes else listing.notes
            remarks.append(f"Edges mention {counted(n_undeclared, 'undeclared site')}, the first on {where}.")
        nodes = [*self._nodes.values(), *[(None, {})] * n_undeclared]
        _set_names(listing, [label for label, _ in nodes], list(sites))
        _set_positions(listing, [attributes for _, attributes in nodes], graph.get("crs"))
        return _with_attributes(listing, graph, self._edges, choices)


_GML_TOKEN = re.compile(r'#.*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_GML_KEY = re.compile(r"[^\W\d][\w.-]*")
_GML_CHARACTER = re.compile(r"&(#\d{1,7}|#x[0-9a-fA-F]{1,6}|\w{2,8});")
_GML_DEEPEST = 100

GmlList = tuple[tuple[str, ...], int, dict[str, str]]  # the keys that lead to it, its line, and its values


def read_gml(text: bytes, choices: Choices) -> Listing:
    """Return the listing of a GML file, which nests lists as in `graph [ node [ id 1 ] ]`."""
    declared = _Declarations()
    graph = None
    for path, line, values in _gml_lists(text.decode()):
        if path == ("graph", "node"):
            declared.add_node(line, values.get("id"), values.get("label") or values.get("name"), values)
        elif path == ("graph", "edge"):
            declared.add_edge(line, values, False, values)
        elif path == ("graph",):
            if graph is not None:
                raise at_line(line, _SECOND_GRAPH)
            graph = values
            if graph.get("directed", "0") not in ("0", "1"):
                raise at_line(line, f"this graph's directed is {shown(graph['directed'])}. Write 1 or 0.")
    if graph is None:
        raise UserError("it has no 'graph [ ... ]'. Give a GML file that holds one.")
    listing = declared.listing("GML", graph, choices)
    listing.ways = FORWARD if graph.get("directed") == "1" else BOTH
    if "directed" not in graph:
        listing.notes.append(
            "It lacks 'directed 1', which in GML means that its edges are undirected by default."
        )
    return listing


def _gml_lists(text: str) -> Iterator[GmlList]:
    """Yield each bracketed list of a GML text as it closes: the keys that lead to it, its line and values.

    The values in a `graphics` list, such as x and y, are also copied to the node or edge that holds it.
    """
    lists: list[GmlList] = [((), 1, {})]  # those that are open
    key = None  # one that awaits its value
    for line, token in _gml_tokens(text):
        path, _, values = lists[-1]
        if key is None and token == "]" and path:
            yield lists.pop()
            if path[-1] in ("graphics", "center"):
                _, _, owner = lists[-1]
                owner.update(values | owner)
        elif key is None:
            if not _GML_KEY.fullmatch(token):
                cure = "Check the brackets and quotes."
                raise at_line(line, f"{shown(token)} stands where a key should. {cure}")
            key = token
        elif token == "]":
            raise at_line(line, f"{shown(key)} has no value. Give it one.")
        elif token == "[":
            if len(lists) > _GML_DEEPEST:
                raise at_line(line, f"lists lie more than {_GML_DEEPEST} deep here. Check the brackets.")
            if key in ("node", "edge") and path[-1:] in (("node",), ("edge",)):
                raise at_line(line, f"this {key} starts inside another. Close that one with ']'.")
            lists.append(((*path, key), line, {}))
            key = None
        else:
            if key in ("id", "source", "target") and key in values and len(path) == 2:
                raise at_line(line, f"this is a second {key} in one {path[-1]}. Remove one.")
            values[key] = _GML_CHARACTER.sub(lambda found: html.unescape(found[0]), token.strip('"'))
            key = None
    if len(lists) > 1 or key is not None:
        _, line, _ = lists[-1]
        raise at_line(line, "the file ends before this list does. Add its ']', or fetch the file again.")


def _gml_tokens(text: str) -> Iterator[tuple[int, str]]:
    """Yield each bracket, word and quoted text, with its line."""
    line = 1
    counted_to = 0
    for found in _GML_TOKEN.finditer(text):
        line += text.count("\n", counted_to, found.start())
        counted_to = found.start()
        token = found[0]
        if token[0] == '"' and (len(token) == 1 or token[-1] != '"'):
            raise at_line(line, "a quote is never closed. Close it.")
        if token[0] != "#":
            yield line, token


_NO_ENTITIES = "it uses an XML entity, and those are never expanded. Write the text in its place."
_ENTITY = re.compile(rb"&(?!#|(amp|lt|gt|quot|apos);)[^\s;&<]+;")
_IS_DIRECTED = {"directed": True, "true": True, "1": True, "undirected": False, "false": False, "0": False}


class _Element(NamedTuple):
    """An XML element whose end tag is yet to come."""

    tag: str
    line: int
    attributes: dict[str, str]
    data: dict[str, str]  # what the <data> inside it hold, by the name of each key

    def is_directed(self, attribute: str, default: bool) -> bool:
        """Tell whether an attribute says that the edge or the graph is directed."""
        written = self.attributes.get(attribute)
        if written is None:
            return default
        if written.strip().lower() not in _IS_DIRECTED:
            cure = "true or false" if attribute == "directed" else "directed or undirected"
            raise at_line(self.line, f"{attribute} is {shown(written)}. Write {cure}.")
        return _IS_DIRECTED[written.strip().lower()]


def read_graphml(text: bytes, choices: Choices) -> Listing:
    """Return the listing of a GraphML file, with any graphs that are nested in it."""
    return _GraphmlReader(text).read(choices)


class _GraphmlReader:
    """Parses one GraphML file. Python's XML parser, expat, calls its methods at each tag."""

    def __init__(self, text: bytes) -> None:
        self._text = text.lstrip()  # blank lines before the declaration are not XML, but do no harm
        self._n_skipped = text.count(b"\n", 0, len(text) - len(self._text))
        self._parser = expat.ParserCreate("utf-8")
        self._declared = _Declarations()
        self._open: list[_Element] = []
        self._directed: list[bool] = []  # the default of each open graph
        self._key_names: dict[str, str] = {}  # by id
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._graph: _Element | None = None  # the outermost
        self._characters: list[str] = []  # since the last start tag

    def read(self, choices: Choices) -> Listing:
        """Parse the file, and return its listing."""
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters.append
        self._parser.EntityDeclHandler = self._refuse_entity
        self._parser.StartDoctypeDeclHandler = self._check_doctype
        try:
            self._parser.Parse(self._text, True)
        except expat.ExpatError as error:
            fault = f"the XML is broken or cut short ({expat.ErrorString(error.code)})"
            raise at_line(error.lineno + self._n_skipped, f"{fault}. Mend it, or save it again.") from None
        if self._graph is None:
            raise UserError("it has no <graph>. Give a GraphML file that holds one.")
        return self._declared.listing("GraphML", self._graph.data, choices)

    def _refuse_entity(self, *_: Any) -> None:
        raise at_line(self._parser.CurrentLineNumber + self._n_skipped, _NO_ENTITIES)

    def _check_doctype(self, *_: Any) -> None:
        """Refuse a file that has a <!DOCTYPE> and uses an entity other than XML's own.

        In such a file, expat would drop an unknown entity from an attribute's value with no error.
        """
        if found := _ENTITY.search(self._text):
            raise at_line(self._text.count(b"\n", 0, found.start()) + 1 + self._n_skipped, _NO_ENTITIES)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        """Handle a start tag: note that its element is open, or refuse it if it is out of place."""
        tag = name.rpartition(":")[2]
        line = self._parser.CurrentLineNumber + self._n_skipped
        if not self._open and tag != "graphml":
            raise at_line(line, f"this XML is {shown(tag)}, not GraphML. Save it as GraphML or CSV.")
        if self._open and self._open[-1].tag in ("data", "foreign"):
            tag = "foreign"  # such as yEd's shapes
        element = _Element(tag, line, attributes, dict(self._defaults.get(tag, ())))
        if tag == "hyperedge":
            raise at_line(line, "a hyperedge has no direction to follow. Replace it with edges.")
        if tag in ("node", "edge") and not self._directed:
            raise at_line(line, f"this {tag} lies outside any <graph>. Move it into one.")
        if tag == "graph":
            if self._graph and not self._directed:
                raise at_line(line, _SECOND_GRAPH)
            self._graph = self._graph or element
            self._directed.append(element.is_directed("edgedefault", True))
        elif tag == "key" and "id" in attributes:
            self._key_names[attributes["id"]] = attributes.get("attr.name", attributes["id"])
        self._open.append(element)
        self._characters.clear()

    def _end(self, _name: str) -> None:
        """Handle an end tag: record the node, the edge or the value that its element declares."""
        element = self._open.pop()
        tag, line, attributes, data = element
        if tag == "data":
            key = attributes.get("key", "")
            self._open[-1].data[self._key_names.get(key, key)] = "".join(self._characters).strip()
        elif tag == "edge":
            is_directed = element.is_directed("directed", self._directed[-1])
            self._declared.add_edge(line, attributes, not is_directed, data)
        elif tag == "node":
            # igraph numbers the nodes n0, n1, ... and keeps their names as data.
            is_numbered = re.fullmatch(r"n\d+", attributes.get("id", ""))
            label = (data.get("name") or data.get("label")) if is_numbered else None
            self._declared.add_node(line, attributes.get("id"), label, data)
        elif tag == "graph":
            self._directed.pop()
        elif tag == "default":
            parent = self._open[-1].attributes
            name = self._key_names.get(parent.get("id", ""))
            for kind, defaults in self._defaults.items():
                if name is not None and parent.get("for", "all") in (kind, "all"):
                    defaults[name] = "".join(self._characters).strip()


_PAJEK_WORD = re.compile(r'"([^"]*)"|(\S+)')
_PAJEK_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PAJEK_OTHERS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")  # in a project file


def read_pajek(text: bytes, choices: Choices) -> Listing:
    """Return the listing of a Pajek file, which has *Vertices and then sections such as *Arcs or *Matrix."""
    reader = _PajekReader()
    for line, row in enumerate(map(bytes.decode, io.BytesIO(text)), 1):
        row = row.strip()
        if not row or row.startswith(("%", "#")):
            continue
        words = [quoted or bare for quoted, bare in _PAJEK_WORD.findall(row)] if '"' in row else row.split()
        if row[0] == "*":
            reader.start_section(line, words)
        else:
            reader.take_row(line, words)
    return reader.listing(choices)


class _PajekReader:
    """Gathers the vertices and links of one Pajek file, line by line."""

    def __init__(self) -> None:
        self._section = ""
        self._section_line = 0
        self._n_matrix_rows = 0
        self._n_sites: int | None = None
        self._n_first_mode = 0  # in a network of two kinds of site, whose matrix has a row for each of these
        self._vertices: dict[int, list[str]] = {}  # the words that describe each
        self._links = array("i")  # each one's tail, head, line and ways in turn
        self._weights: list[str] = []

    def start_section(self, line: int, words: list[str]) -> None:
        """Start the section that a line such as `*Vertices 5` or `*Arcs` opens."""
        self._check_matrix_is_whole()
        section = words[0].lower()
        if section == "*vertices" and self._section in _PAJEK_OTHERS:
            return
        if section == "*vertices":
            if self._n_sites is not None:
                raise at_line(line, "a second network starts here. Keep one to a file.")
            self._n_sites = read_count("".join(words[1:2]), line, "the number of vertices")
            self._n_first_mode = int(words[2]) if re.fullmatch(r"[0-9]{1,9}", "".join(words[2:3])) else 0
            check_counts(n_sites=self._n_sites)
        elif section in _PAJEK_LINKS:
            if self._n_sites is None:
                raise at_line(line, f"{words[0]} comes before *Vertices. Put '*Vertices N' above it.")
        elif section not in ("*network", *_PAJEK_OTHERS):
            raise at_line(line, f"{shown(words[0])} is not a section. Use *Arcs, *Edges or their list forms.")
        self._section = section
        self._section_line = line
        self._n_matrix_rows = 0

    def _check_matrix_is_whole(self) -> None:
        n_rows = self._n_first_mode or self._n_sites
        if self._section == "*matrix" and self._n_matrix_rows != n_rows:
            raise at_line(
                self._section_line, f"this matrix has {self._n_matrix_rows} rows. Give it {n_rows}."
            )

    def take_row(self, line: int, words: list[str]) -> None:
        """Record the vertex or the links on one line, according to the section that it is in."""
        if self._section in _PAJEK_LINKS and len(words) > 1 and re.fullmatch(r"\d+:", words[0]):
            words = words[1:]  # the number of its relation is dropped, since all relations are taken
        if self._section == "*vertices":
            site = self._site(line, words[0])
            if site in self._vertices:
                raise at_line(line, f"vertex {words[0]} is declared twice. Remove one.")
            self._vertices[site] = words
        elif self._section in ("*arcs", "*edges"):
            if len(words) < 2:
                raise at_line(line, "the target is missing. Fill it in, or start the line with %.")
            weight = words[2] if len(words) > 2 and not words[2].isalpha() else "1"
            self._add_link(line, self._site(line, words[0]), self._site(line, words[1]), weight)
        elif self._section in ("*arcslist", "*edgeslist"):
            tail = self._site(line, words[0])
            for word in words[1:]:
                self._add_link(line, tail, self._site(line, word), "1")
        elif self._section == "*matrix":
            self._take_matrix_row(line, words)
        elif self._section not in _PAJEK_OTHERS:
            raise at_line(line, "this lies outside any section. Start with '*Vertices N'.")

    def _take_matrix_row(self, line: int, words: list[str]) -> None:
        """Add a link for each number in the row that is not zero."""
        width = (self._n_sites or 0) - self._n_first_mode
        try:
            cells = list(map(float, words))
        except ValueError:
            cells = []
        if len(cells) != width or not cells:
            raise at_line(line, f"this is not a row of the matrix. Give it {width} numbers.")
        for column in np.flatnonzero(cells).tolist():
            self._add_link(line, self._n_matrix_rows, self._n_first_mode + column, words[column])
        self._n_matrix_rows += 1

    def _site(self, line: int, word: str) -> int:
        """Return the site, counted from 0, that a vertex's number stands for."""
        number = read_count(word, line, "a vertex")
        if not 1 <= number <= (self._n_sites or 0):
            cure = "Correct it, or the count at *Vertices."
            raise at_line(line, f"vertex {number} is not from 1 to {self._n_sites}. {cure}")
        return number - 1

    def _add_link(self, line: int, tail: int, head: int, weight: str) -> None:
        is_edge = self._section.startswith("*edges") or (self._section == "*matrix" and self._n_first_mode)
        self._links.extend((tail, head, line, BOTH if is_edge else FORWARD))
        self._weights.append(weight)

    def listing(self, choices: Choices) -> Listing:
        """Return the listing, once every line has been taken."""
        self._check_matrix_is_whole()
        if self._n_sites is None:
            raise UserError("it has no *Vertices. Start it with '*Vertices N'.")
        tails, heads, lines, ways = np.array(self._links, np.int32).reshape(-1, 4).T
        listing = Listing("Pajek", tails, heads, np.arange(1, self._n_sites + 1), by_line(lines), ways)
        if self._vertices:
            described = [self._vertices.get(site, ()) for site in range(self._n_sites)]
            labels = [words[1] if len(words) > 1 else None for words in described]
            _set_names(listing, labels, list(map(str, listing.ids)))
            _set_positions(listing, [dict(zip("xy", words[2:], strict=False)) for words in described])
        return listing.with_columns({"weight": self._weights}, choices)
