"""The kernels on any directed graph. Loops and parallel arcs are allowed, and a network may stand alone."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sccperc.api.arguments import is_whole, refuse, whole
from sccperc.errors import UserError
from sccperc.networks.network import Network
from sccperc.sampling.opened import cluster_labels, sweep_arcs

MAX_ITEMS = 2**30 - 2


def strong_clusters(
    tails: ArrayLike | Network, heads: ArrayLike | None = None, n_sites: int | None = None
) -> np.ndarray:
    """A label for each site, shared by the sites of a strongly-connected cluster.

    Arc i leads from site tails[i] to site heads[i]. Labels count from 0 in order of appearance.
    """
    return cluster_labels(*_checked(tails, heads, n_sites))


def merge_times(
    tails: ArrayLike | Network, heads: ArrayLike | None = None, n_sites: int | None = None
) -> np.ndarray:
    """For each of M arcs added in order, how many are in when it first lies on a cycle; M + 1 if never."""
    return sweep_arcs(*_checked(tails, heads, n_sites))[0]


def cluster_curves(
    tails: ArrayLike | Network, heads: ArrayLike | None = None, n_sites: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The largest cluster's size, and the mean size of a site's cluster, with the first m = 0..M arcs in."""
    return sweep_arcs(*_checked(tails, heads, n_sites))[1:]


def _checked(tails: Any, heads: Any, n_sites: Any) -> tuple[np.ndarray, np.ndarray, int]:
    """The kernels check no index, so everything is checked here."""
    if isinstance(tails, Network):
        if heads is not None or n_sites is not None:
            raise UserError("a network has its own heads and n_sites. Pass it alone.")
        tails, heads, n_sites = tails.tails, tails.heads, tails.n_sites
    n_sites = whole("n_sites", n_sites, 0, MAX_ITEMS)
    tails, heads = _sites("tails", tails, n_sites), _sites("heads", heads, n_sites)
    if len(tails) != len(heads):
        raise UserError(
            f"there are {len(tails)} tails but {len(heads)} heads. Give one of each for every arc."
        )
    return tails, heads, n_sites


def _sites(name: str, values: ArrayLike, n_sites: int) -> np.ndarray:
    try:
        sites = np.asarray(values)
    except ValueError:
        raise refuse(name, values, "Give a flat list of sites.") from None
    if sites.ndim != 1 or len(sites) > MAX_ITEMS:
        raise UserError(f"{name} has shape {sites.shape}. Give a flat list of at most {MAX_ITEMS} sites.")
    if len(sites) and not _are_whole(sites):
        raise UserError(f"{name} holds values that are not whole numbers. Number the sites from 0.")
    if len(sites) and len(outside := np.flatnonzero((sites < 0) | (sites >= n_sites))):
        raise UserError(
            f"{name}[{outside[0]}] is {sites[outside[0]]}, but n_sites is {n_sites}. "
            "Number the sites from 0 to n_sites - 1."
        )
    return np.array(sites, np.int32)


def _are_whole(sites: np.ndarray) -> bool:
    """numpy.loadtxt reads whole numbers as floats, and pandas may hold them as objects."""
    if sites.dtype.kind == "O":
        return all(map(is_whole, sites))
    return sites.dtype.kind in "iu" or (sites.dtype.kind == "f" and bool((sites == np.floor(sites)).all()))
