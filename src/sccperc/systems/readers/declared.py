"""Gathers the sites and arcs of a format that declares them one by one, with attributes."""

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from sccperc.systems.network import counted
from sccperc.systems.readers.direction import is_needed
from sccperc.systems.readers.listing import BOTH, FORWARD, Choices, Listing, at_line, by_line, objects, shown
from sccperc.systems.readers.sites import COORDINATES, find_positions, labels_or_ids


class Attributes:
    """Those of the edges, as columns. Only the needed ones are filled."""

    def __init__(self, choices: Choices) -> None:
        self._choices, self._n_edges = choices, 0
        self._columns: dict[str, dict[int, Any] | None] = {}

    def add(self, attributes: Mapping[Any, Any]) -> None:
        for key, value in attributes.items():
            if (name := str(key)) not in self._columns:
                self._columns[name] = {} if is_needed(name, self._choices.order) else None
            if (column := self._columns[name]) is not None:
                column[self._n_edges] = value
        self._n_edges += 1

    def add_to(self, listing: Listing, crs: Any) -> Listing:
        listing.is_osmnx = crs is not None
        edges = range(self._n_edges)
        columns = {name: column and list(map(column.get, edges)) for name, column in self._columns.items()}
        return listing.with_columns(columns, self._choices)


class Declarations:
    def __init__(self, choices: Choices) -> None:
        self._attributes = Attributes(choices)
        self._sites: dict[str, tuple[str | None, dict[str, Any]]] = {}  # id -> label and coordinates
        self._ends: list[str] = []
        self._lines, self._undirected = array("i"), array("b")

    def add_site(self, line: int, id_: str | None, label: str | None, attributes: Mapping[str, str]) -> None:
        if id_ is None:
            raise at_line(line, "this node has no id. Give it one.")
        if id_ in self._sites:
            raise at_line(line, f"the node {shown(id_)} is declared twice. Give each its own id.")
        coordinates = {key.lower(): value for key, value in attributes.items() if key.lower() in COORDINATES}
        self._sites[id_] = label, coordinates

    def add_arc(
        self,
        line: int,
        source: str | None,
        target: str | None,
        undirected: bool,
        attributes: Mapping[str, str],
    ) -> None:
        if source is None or target is None:
            raise at_line(line, f"this edge has no {'source' if source is None else 'target'}. Give it one.")
        self._ends += source, target
        self._lines.append(line)
        self._undirected.append(undirected)
        self._attributes.add(attributes)

    def listing(self, origin: str, crs: str | None = None) -> Listing:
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
        listing.positions, listing.in_degrees = find_positions([at for _, at in sites], crs)
        return self._attributes.add_to(listing, crs)
