"""Find the strongly-connected clusters of a sample on a square torus, and remove them one at a time.

An *arc* is one direction of a bond. A *flood* from a site marks as *wet* all the sites that open arcs lead
to. Flood forward from a site, and then backward (against the arcs) within what got wet: the second flood wets
exactly the site's cluster. Every cluster lies wholly inside the forward flood or wholly outside it. So the
arcs across its edge can be cut without changing any cluster, and later floods then stay small.

A site is *alive* until its cluster is known. Sites are stored by *boards*: patches of 32 x 16 sites, with a
bit for each in one *vector* of eight 64-bit words.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from sccperc.kernels.boards.flood import BACKWARD, FORWARD, Water, dry, flood, new_water, pour
from sccperc.kernels.boards.grid import (
    EAST,
    NORTH,
    SOUTH,
    WEST,
    Grid,
    at_far_ends,
    count_all,
    count_sites,
    get,
    neighbour,
    new_vectors,
    only,
    onto_east_edge,
    onto_north_edge,
    open_arcs,
    put,
    row_for,
)
from sccperc.kernels.jit import helper, inlined
from sccperc.kernels.lanes import LANES, Lanes


class Samples(NamedTuple):
    """Several samples at a fixed p, as bits: what is occupied, and which way the bonds point.

    `occupied` has a row for each sample. Each other array has the same, or a single row that all share.
    """

    occupied: np.ndarray  # [sample, word]: the occupied sites, or the occupied bonds along each axis
    sites_are_units: bool  # whether it is sites that are occupied at random, and not bonds
    arrows: np.ndarray  # [row, word]: the arcs that open when their bond or site is occupied
    always_open: np.ndarray  # [row, word]: the arcs that are open at any p. It has no rows if there are none
    sites: np.ndarray  # [row, word]: those that are not vacant


class Peeling(NamedTuple):
    """The work arrays that hold what is left of a sample, and the cluster that was last found."""

    arcs: np.ndarray  # the open arcs that have not been cut
    alive: np.ndarray  # a vector for each board: the sites whose cluster is not yet known
    reached: Water  # by the forward flood
    cluster: Water  # by the backward flood
    shuffled: np.ndarray  # the boards, in an order that leaps about the torus


def new_peeling(grid: Grid) -> Peeling:
    """Return the work arrays for the samples of a torus."""
    n_boards = len(grid.boards)
    return Peeling(
        arcs=new_vectors(4 * n_boards),
        alive=new_vectors(n_boards),
        reached=new_water(grid),
        cluster=new_water(grid),
        shuffled=np.random.default_rng(0).permutation(n_boards),  # any order gives the same clusters
    )


@helper
def load_sample(grid: Grid, samples: Samples, sample: int, peeling: Peeling) -> int:
    """Open a sample's arcs, mark its sites as alive, and return the number of its occupied bonds or sites."""
    occupied = samples.occupied[sample]
    arrows = samples.arrows[row_for(samples.arrows, sample)]
    open_arcs(grid, arrows, occupied, samples.sites_are_units, peeling.arcs)
    if len(samples.always_open):
        always_open = samples.always_open[row_for(samples.always_open, sample)]
        for word in range(len(always_open)):
            peeling.arcs[word] |= always_open[word]
    sites = samples.sites[row_for(samples.sites, sample)]
    for board in range(len(grid.boards)):
        put(peeling.alive, board, get(sites, board))
    return count_all(occupied)


@inlined
def find_cluster(grid: Grid, peeling: Peeling, site: int) -> tuple[int, int]:
    """Find the cluster of a living site, and leave it as the wet sites of `peeling.cluster`.

    Returns the number of boards that the forward flood reached, and the number that the cluster lies on.
    """
    arcs, alive, reached, cluster, _ = peeling
    none = int64(0)
    n_queued = pour(reached, site // LANES, only(site), none)
    _, n_reached = flood(grid, arcs, int64(FORWARD), alive, reached, n_queued, none, None)
    n_queued = pour(cluster, site // LANES, only(site), none)
    _, n_in_cluster = flood(grid, arcs, int64(BACKWARD), reached.wet, cluster, n_queued, none, None)
    return n_reached, n_in_cluster


@inlined
def cluster_size(peeling: Peeling, n_in_cluster: int) -> int:
    """Return the number of sites in the cluster last found, which lies on `n_in_cluster` boards."""
    size = 0
    for board in peeling.cluster.listed[:n_in_cluster]:
        size += count_sites(get(peeling.cluster.wet, board))
    return size


@inlined
def remove_cluster(grid: Grid, peeling: Peeling, n_reached: int, n_in_cluster: int) -> None:
    """Mark the cluster last found as not alive, cut the arcs into its forward flood, and reset the floods."""
    arcs, alive, reached, cluster, _ = peeling
    for board in reached.listed[:n_reached]:
        put(alive, board, get(alive, board) & ~get(cluster.wet, board))
        _cut_round(grid, arcs, reached.wet, int64(board))
    dry(cluster, n_in_cluster)
    dry(reached, n_reached)


@inlined
def _close(arcs: np.ndarray, board: int, direction: int, bonds: Lanes) -> None:
    put(arcs, 4 * board + direction, get(arcs, 4 * board + direction) & ~bonds)


@inlined
def _cut_round(grid: Grid, arcs: np.ndarray, wet: np.ndarray, board: int) -> None:
    """Close the arcs that lead from dry sites to the wet ones of a board.

    No arc from a wet site to a dry one needs closing, since the flood would have followed it.
    """
    here = get(wet, board)
    wet_to_east, wet_to_north = at_far_ends(grid, board, wet)
    _close(arcs, board, EAST, wet_to_east & ~here)
    _close(arcs, board, NORTH, wet_to_north & ~here)
    _close(arcs, board, WEST, here & ~wet_to_east)
    _close(arcs, board, SOUTH, here & ~wet_to_north)
    # The bonds across the other two edges are kept by the neighbours, which may be dry.
    west = neighbour(grid, board, WEST)
    _close(arcs, west, EAST, onto_east_edge(grid, west, here) & ~get(wet, west))
    south = neighbour(grid, board, SOUTH)
    _close(arcs, south, NORTH, onto_north_edge(grid, south, here) & ~get(wet, south))
