"""`sccperc.read_network`, which reads a directed graph, and the look-up of networks named in config.yaml."""

import warnings
from collections.abc import Mapping
from typing import Any

from sccperc.config.loading import merged_tree, validated
from sccperc.config.settings import NetworkEntry
from sccperc.errors import UserError
from sccperc.networks import ConfiguredNetwork, Network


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
    r"""Read a directed network from a file, a table, a sparse matrix or a graph.

    The reader guesses the format and the columns, and refuses what is ambiguous. Print the network to see
    what was taken. docs/networks.md gives the rules.

    Parameters
    ----------
    data : path, pandas.DataFrame, scipy sparse matrix, or networkx or igraph graph
        The network. A file is recognised by its content, and may be compressed.
    source, target : str or int, optional
        The columns of an edge list that hold the arcs' tails and heads, by name or by position from 1.
    format : str, optional
        One of "edgelist", "adjlist", "matrix", "parquet", "graphml", "gml", "pajek", "mtx" and "tntp".
        A DataFrame can take only "matrix".
    directed : bool, optional
        True makes every edge one arc, and False makes it two opposite arcs. By default `data` itself decides.
    percolation : {"arc", "bond", "site"}, default "arc"
        What is open with chance p. A bond is an arc together with one reverse arc, where it has one.
    order : str or int, optional
        A column with a number for each arc, such as a weight. `analyse` then also follows the clusters as the
        arcs are opened in that order, from the largest number down.
    name : str, optional
        What to call the network. By default it is the file's name, or "network".

    Returns
    -------
    Network
        The network, which `simulate`, `configurations` and `strong_clusters` take.

    Examples
    --------
    >>> import sccperc
    >>> from pathlib import Path
    >>> _ = Path("ring.csv").write_text("from,to\na,b\nb,c\nc,a\n")
    >>> print(sccperc.read_network("ring.csv"))
    ring
      Read as an edge list separated by commas: 3 sites, 3 arcs, 0 loops, 0 repeats.
      Arcs lead from column 1 ('from') to column 2 ('to').
      Line 1 is the header.
    """
    from sccperc.networks import load_network

    network = load_network(
        data,
        source=source,
        target=target,
        format=format,
        directed=directed,
        percolation=percolation,
        order=order,
        name=name,
    )
    return _issue_warnings(network)


def named_network(system: Any) -> Any:
    """Return the network that a name stands for in ./config.yaml, or else the argument unchanged."""
    entries = merged_tree([], {}).get("networks") if isinstance(system, str) else None
    if not isinstance(entries, Mapping):
        return system
    for name, typed in entries.items():
        if name.lower() == system.strip().lower():
            try:
                entry = validated(NetworkEntry, typed)
            except UserError as error:
                raise UserError(f"networks.{name}.{error}") from None
            return _issue_warnings(ConfiguredNetwork.read(name, entry).load())
    return system


def _issue_warnings(network: Network) -> Network:
    """Issue a Python warning for each doubt that arose in reading the network, and return the network."""
    for text in network.warnings:
        warnings.warn(f"{network.name}: {text}", stacklevel=3)
    return network
