"""Graphs that are already in memory. Their libraries are known by what they offer, and are never imported."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sccperc.errors import UserError
from sccperc.systems.readers.declared import Attributes
from sccperc.systems.readers.listing import BOTH, FORWARD, Choices, Listing, check_counts, objects, shown
from sccperc.systems.readers.matrix_market import matrix_notes
from sccperc.systems.readers.sites import find_positions


def read_sparse(matrix: Any, choices: Choices) -> Listing:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise UserError(f"the matrix has shape {matrix.shape}. Give a square one.")
    check_counts(matrix.shape[0], matrix.nnz)
    entries = matrix.tocoo(copy=True)
    if matrix.format in ("bsr", "dia"):  # these pad their blocks and diagonals with zeros
        entries.eliminate_zeros()
    ids = np.arange(matrix.shape[0])
    listing = Listing("a sparse matrix", entries.row, entries.col, ids, "entry {}".format, ids_are_text=False)
    listing.notes += matrix_notes(int(np.count_nonzero(entries.data == 0)))
    return listing.with_columns(
        {} if entries.dtype.kind == "c" else {"value": entries.data.astype(float)}, choices
    )


def read_networkx(graph: Any, choices: Choices) -> Listing:
    check_counts(len(graph), graph.number_of_edges())
    sites, attributes, ends = {node: site for site, node in enumerate(graph)}, Attributes(choices), []
    for tail, head, each in graph.edges(data=True):
        ends.append((sites[tail], sites[head]))
        attributes.add(each)
    listing = _listing("a networkx graph", ends, objects(sites), graph.is_directed())
    coordinates = [_coordinates(each) for _, each in graph.nodes(data=True)]
    listing.positions, listing.in_degrees = find_positions(coordinates, graph.graph.get("crs"))
    return attributes.add_to(listing, graph.graph.get("crs"))


def read_igraph(graph: Any, choices: Choices) -> Listing:
    check_counts(graph.vcount(), graph.ecount())
    attributes = {key: graph.vs[key] for key in graph.vs.attributes()}
    names = attributes.get("name", ())
    ids = objects(names) if len(set(names)) == graph.vcount() else np.arange(graph.vcount())
    listing = _listing("an igraph graph", graph.get_edgelist(), ids, graph.is_directed())
    by_site = (
        dict(zip(attributes, values, strict=True)) for values in zip(*attributes.values(), strict=True)
    )
    listing.positions, listing.in_degrees = find_positions([_coordinates(each) for each in by_site])
    return listing.with_columns({key: list(graph.es[key]) for key in graph.es.attributes()}, choices)


def _listing(origin: str, pairs: Iterable[tuple[int, int]], ids: np.ndarray, is_directed: bool) -> Listing:
    tails, heads = np.array(pairs, np.int32).reshape(-1, 2).T

    def place(edge: int) -> str:
        return f"the edge {shown(tuple(ids[[tails[edge], heads[edge]]].tolist()))}"

    return Listing(origin, tails, heads, ids, place, FORWARD if is_directed else BOTH, ids_are_text=False)


def _coordinates(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    named = {str(key).lower(): value for key, value in attributes.items()}
    position = named.get("pos")
    return (
        dict(zip("xy", position, strict=False)) | named
        if isinstance(position, tuple | list | np.ndarray)
        else named
    )
