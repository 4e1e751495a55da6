"""`sccperc.lattice` and `sccperc.read_network`, and the argument `system` of the other public functions.

A *system* is whatever can be sampled: a lattice, a scan or a network. A *scan* is one lattice at many
settings of its rule, and each of those is a *point* of the scan. An *entry* is what config.yaml says of one
lattice or network.
"""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

from sccperc.config.arguments import one_of, path_of, refuse
from sccperc.config.loading import merge, merged_tree, plain_tree, validated
from sccperc.config.settings import LatticeEntry, NetworkEntry, check_name
from sccperc.errors import UserError
from sccperc.lattices import Lattice, build_model
from sccperc.lattices.lattice import Scan
from sccperc.networks import ConfiguredNetwork, Network
from sccperc.run.settings import build_lattice, build_scan, one_lattice, with_warnings

# These keys of an entry only say what a run does with the lattice. Merging None over a key removes it.
_WITHOUT_RUN_KEYS = {"experiments": None, "scales": None, "joins": None}


@overload
def lattice(name: str | None = None, *, scan: Mapping[str, Any], **keys: Any) -> Scan: ...
@overload
def lattice(name: str | None = None, **keys: Any) -> Lattice: ...
def lattice(name: str | None = None, *, config: str | Path | None = None, **keys: Any) -> Lattice | Scan:
    """Return a lattice from the config by its name, or one that you define here.

    Wherever another function asks for a lattice, its name in the config will do.

    Parameters
    ----------
    name : str, optional
        A name from ./config.yaml, or from the packaged config if there is no such file. A name such as
        "phases@two_way=0.3" gives one point of a scan. With both `geometry` and `orientation`, no config is
        read, and any name or none will do.
    config : str or pathlib.Path, optional
        A file to merge over the config.
    **keys
        The keys of a lattice in config.yaml, such as `geometry`, `orientation`, `percolation`,
        `exact_threshold` and `scan`. They change the named lattice. docs/config.md lists them all.

    Returns
    -------
    Lattice or Scan
        The lattice, or a sequence of lattices if it has a `scan`.

    Notes
    -----
    The orientation can be a function of L and a numpy Generator, which returns the arrows as an array. Its
    first index counts the bonds of a unit cell: on the square lattice, 0 is the bond to the right and 1 is
    the bond upwards. Its other indices are the cell's (z,) y and x. An entry is 1 for an arrow from the
    bond's first site to its second, 2 for the other way, 3 for both and 0 for no bond.
    ``orientation=f`` is short for ``{"rule": "function", "function": f, "period": 1}``, and L must be a
    multiple of the period.

    The function is first called 129 times, on a lattice of about 576 cells. A hash of those arrows identifies
    the function, and enters the seeds of its samples. The same arrows decide whether it has a drift, which
    means that more arrows point one way than the opposite way. An excess of under about 1% is missed, so set
    the rule's `drift` if you know. Its arrows may be correlated, so nu is measured and not assumed. Its
    samples cannot be stored, and it cannot run the experiments "growth", "winding" and "arms".

    Examples
    --------
    >>> import sccperc
    >>> sccperc.lattice("manhattan", percolation="site")
    <Lattice manhattan: square, pattern, site percolation>
    >>> sccperc.lattice(geometry="square", orientation={"rule": "random", "two_way": 0.3})
    <Lattice square_random: square, random two_way=0.3, bond percolation>
    >>> sccperc.lattice("phases", geometry="square", orientation="random", scan={"two_way": [0.2, 0.5]})
    <Scan phases: 2 points in two_way>
    """
    if name is None and not keys:
        raise UserError("lattice() needs a name, such as 'manhattan', or a geometry and an orientation.")
    if isinstance(name, str) and "@" in name and not keys:
        return one_lattice(lattice(name.partition("@")[0], config=config), name)

    entry = plain_tree(_without_numpy(keys))
    stands_alone = {"geometry", "orientation"} <= keys.keys() or entry.get("geometry") == "complete"
    if name is not None and not stands_alone:
        name, listed = _entry_named("name", name, config)
        entry = merge(listed, entry)
    if isinstance(entry.get("at"), Mapping):
        entry = merge(entry, {"at": dict.fromkeys(entry["at"], _WITHOUT_RUN_KEYS)})
    checked = validated(LatticeEntry, merge(entry, _WITHOUT_RUN_KEYS))

    if name is None:
        model = build_model(checked)
        name = "digraph" if model.space == "complete" else f"{model.geometry}_{model.rule}"
    if not isinstance(name, str):
        raise refuse("name", name, "Give it as text.")
    try:
        check_name(name)
    except ValueError as error:
        raise refuse("name", name, f"{str(error).capitalize()}.") from None

    if checked.scan:
        scan = build_scan(name, checked)
        with_warnings(scan.points[0])
        return scan
    return with_warnings(build_lattice(name, checked))


def as_system(system: Any) -> Lattice | Scan | Network:
    """Return the lattice, scan or network that the argument `system` is, or that it names in the config."""
    system = named_network(system)
    return system if isinstance(system, Network) else _as_lattice_or_scan(system)


def as_lattice(system: Any) -> Lattice:
    """Return the one lattice that the argument `system` is or names, and refuse a scan or a network."""
    return one_lattice(_as_lattice_or_scan(system), "")


def _as_lattice_or_scan(system: Any) -> Lattice | Scan:
    """Return the lattice or scan that the argument `system` is, or that it names in the config."""
    if isinstance(system, str):
        name, at, point = system.partition("@")
        name, _ = _entry_named("system", name, None)
        return lattice(name + at + point)
    if not isinstance(system, Lattice | Scan):
        cure = "Give a lattice's name, or what sccperc.lattice or sccperc.read_network returns."
        raise refuse("system", system, cure)
    if isinstance(system, Lattice) and system.model.rule == "function":
        # A user's function is identified by a hash of a few of its draws, which the model caches. Draw anew
        # for each call, since the user may have changed the function's helpers.
        system = replace(system, model=replace(system.model))
        _ = system.model.fingerprint
    return system


def _entry_named(argument: str, name: Any, config: str | Path | None) -> tuple[str, Mapping[str, Any]]:
    """Look up a lattice in the config, and return its name as it is spelt there, with its entry.

    `argument` is the name of the caller's parameter, which an error message blames.
    """
    files = [] if config is None else [path_of("config", config)]
    entries = merged_tree(files, {}).get("lattices")
    if not isinstance(entries, Mapping) or not entries:
        raise UserError("config.yaml in this folder lists no lattices. Add some, or work in another folder.")
    name = one_of(argument, name, entries, "lattice")
    entry = entries[name]
    if not isinstance(entry, Mapping):
        raise refuse(f"lattices.{name}", entry, "Give it a geometry and an orientation in the config.")
    return name, entry


def _without_numpy(value: Any) -> Any:
    """Return nested values with lists and Python's numbers in place of tuples and numpy's types."""
    if isinstance(value, Mapping):
        return {key: _without_numpy(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_numpy(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value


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
