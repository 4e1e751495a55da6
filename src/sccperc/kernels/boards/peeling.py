"""Take the strong clusters out of a sample, one at a time.

A *flood* wets all the sites that open arcs lead to. Flood forward from a site, and then backward within what
got wet: that is the site's cluster. No cluster lies across the edge of the forward flood, so the arcs there
are cut, and later floods stay small. A site is *alive* until its cluster is known. A *board* is a patch of
32 x 16 sites, with a bit for each in one vector.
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
    """A batch of samples at a fixed p. An array has a row for each sample, or one for them all."""

    occupied: np.ndarray  # [sample, word]: the units, as `open_arcs` takes them
    sites_are_units: bool
    arrows: np.ndarray  # [row, word]: the arcs that wait for their unit
    always_open: np.ndarray  # [row, word]: the arcs that do not. It has no rows if there are none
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
        shuffled=np.random.default_rng(0).permutation(n_boards),  # it changes only the time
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
    """Wet a living site's cluster. Returns how many boards the forward and the backward flood have listed."""
    arcs, alive, reached, cluster, _ = peeling
    none = int64(0)
    n_queued = pour(reached, site // LANES, only(site), none)
    _, n_reached = flood(grid, arcs, int64(FORWARD), alive, reached, n_queued, none, None)
    n_queued = pour(cluster, site // LANES, only(site), none)
    _, n_in_cluster = flood(grid, arcs, int64(BACKWARD), reached.wet, cluster, n_queued, none, None)
    return n_reached, n_in_cluster


@inlined
def cluster_size(peeling: Peeling, n_in_cluster: int) -> int:
    """Return the number of sites in the cluster that has been found."""
    size = 0
    for board in peeling.cluster.listed[:n_in_cluster]:
        size += count_sites(get(peeling.cluster.wet, board))
    return size


@inlined
def remove_cluster(grid: Grid, peeling: Peeling, n_reached: int, n_in_cluster: int) -> None:
    """Take out the cluster that has been found, and cut the arcs round the forward flood."""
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
    """Close the arcs that lead from dry sites to the wet ones of a board. None leads the other way."""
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
