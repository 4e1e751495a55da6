"""`sccperc.read_network`."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sccperc.api.arguments import is_whole, one_of, path_of, refuse
from sccperc.config.loading import merged_tree, validated
from sccperc.config.settings import NetworkEntry
from sccperc.errors import UserError
from sccperc.networks.network import PERCOLATIONS, Network

_OTHER_NAMES = dict.fromkeys(("csv", "tsv", "txt", "snap", "konect", "edges"), "edgelist") | {
    "adjacencylist": "adjlist",
    "adjacencymatrix": "matrix",
    "net": "pajek",
    "matrixmarket": "mtx",
}


def read_network(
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
    """A network from a path, a DataFrame, a scipy sparse matrix, or a networkx or igraph graph.

    Print it to see what was taken. `source`, `target`, `format` and `directed` override the reader's guesses.
    A column is given by its name, or by its position from 1. `order` names a column of numbers, and `analyse`
    then also opens the arcs from the largest of them down.
    """
    return _with_warnings(load_network(data, source, target, format, directed, percolation, order, name))


def load_network(
    data: Any,
    source: str | int | None,
    target: str | int | None,
    format: str | None,
    directed: bool | None,
    percolation: str,
    order: str | int | None,
    name: str | None = None,
) -> Network:
    """For callers that show the network's warnings themselves."""
    from sccperc.networks import readers

    percolation = one_of("percolation", percolation, PERCOLATIONS, "kind of percolation")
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
        format = one_of("format", _OTHER_NAMES.get(plain, plain), readers.FORMATS)
    columns = _column("source", source), _column("target", target), _column("order", order)
    choices = readers.Choices(*columns, format, None if directed is None else bool(directed))
    try:
        listing = readers.read_file(path, choices) if path else readers.read_object(data, choices)
        return readers.as_network(listing, name or _name_of(path), choices, percolation)
    except UserError as error:
        raise UserError(f"{path or 'data'}: {error}") from None


def network_from(name: str, entry: NetworkEntry) -> Network:
    """That of an entry in the config."""
    try:
        return load_network(
            entry.file,
            entry.source,
            entry.target,
            entry.format,
            entry.directed,
            entry.percolation,
            entry.order,
            name,
        )
    except UserError as error:
        raise UserError(f"networks.{name}: {error}") from None


def named_network(system: Any) -> Any:
    """The network that a name stands for in the config. Anything else is handed back."""
    entries = merged_tree([], {}).get("networks") if isinstance(system, str) else None
    for name, entry in entries.items() if isinstance(entries, Mapping) else ():
        if name.lower() == system.strip().lower():
            try:
                checked = validated(NetworkEntry, entry)
            except UserError as error:
                raise UserError(f"networks.{name}.{error}") from None
            return _with_warnings(network_from(name, checked))
    return system


def _with_warnings(network: Network) -> Network:
    for text in network.warnings:
        warnings.warn(f"{network.name}: {text}", stacklevel=3)
    return network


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
