"""The sizes of all the strongly-connected clusters of a square torus at a fixed p, and whether any wraps.

An *arc* is one direction of a bond. Most sites are clusters by themselves, since they have no open arc in or
none out. Those are *trimmed* away from a whole *board* at once: a patch of 32 x 16 sites, held as 512 bits.
The other clusters are found and removed one at a time. Each is the set of sites that a chosen site can both
reach and be reached from. A site is *alive* until it has been trimmed or removed.
"""

import numpy as np
from numba import boolean, int64, uint64

from sccperc.kernels.boards.flood import BACKWARD, FORWARD
from sccperc.kernels.boards.grid import (
    COLUMNS,
    EAST,
    NORTH,
    ROWS,
    SOUTH,
    WEST,
    Grid,
    any_site_of,
    count_all,
    get,
    moved_east,
    moved_north,
    moved_south,
    moved_west,
    neighbour,
    onto_east_edge,
    onto_north_edge,
    over_east_edge,
    over_north_edge,
    put,
)
from sccperc.kernels.boards.hulls import BOTH_AXES, Walks, may_wrap, wrapping_loops
from sccperc.kernels.boards.peeling import (
    Peeling,
    Samples,
    cluster_size,
    find_cluster,
    load_sample,
    remove_cluster,
)
from sccperc.kernels.clusters import LARGEST, OCCUPIED, SQUARES, WRAPS
from sccperc.kernels.jit import at, choose, fill, inlined, kernel, lowest_bit
from sccperc.kernels.lanes import LANES, WORDS, Lanes, any_set

# Each round of trimming kills the dead ends that the last one left.
_FIRST_ROUNDS = 8
_LATER_ROUNDS = 3


@kernel
def measure_clusters(
    grid: Grid,
    peeling: Peeling,
    walks: Walks,
    samples: Samples,
    result: np.ndarray,
    bins: np.ndarray,
    histogram: np.ndarray,
    marks: np.ndarray | None,
) -> None:
    """Find the clusters of each sample, and write four numbers about them to result[sample].

    They are the largest size, the sum of the squared sizes, a bit for each axis along which some cluster
    wraps, and the number of occupied bonds or sites. Each cluster also adds its size to
    histogram[bins[size]]. `peeling` and `walks` are work arrays.

    Unless `marks` is None, marks[site] is set to a number above 0 that the sites of one cluster share, and is
    left alone for a trimmed site. It is indexed by a site's bit, and holds one sample.
    """
    n_boards = len(grid.boards)
    for sample in range(len(result)):
        n_occupied = load_sample(grid, samples, sample, peeling)
        n_unpeeled = count_all(peeling.alive)
        for board in range(n_boards):
            _trim(grid, peeling, board, int64(_FIRST_ROUNDS))

        largest = min(n_unpeeled, 1)
        squares = 0
        wraps = 0
        # Removing a cluster also cuts arcs, which keeps later searches small. So the first pass removes one
        # cluster from each board, in an order that leaps about the torus. The second removes all the rest.
        for turn in range(2 * n_boards):
            is_first_pass = turn < n_boards
            board = peeling.shuffled[turn] if is_first_pass else turn - n_boards
            while any_set(_trim(grid, peeling, board, int64(_LATER_ROUNDS))):
                site = any_site_of(board, get(peeling.alive, board), n_unpeeled)
                n_reached, n_in_cluster = find_cluster(grid, peeling, site)
                size = cluster_size(peeling, n_in_cluster)
                if wraps != BOTH_AXES and may_wrap(grid, size, n_in_cluster):
                    wraps |= wrapping_loops(grid, peeling, n_in_cluster, walks, boolean(False))[0]
                if marks is not None:  # the count of sites left differs for each cluster, so it is the mark
                    _mark_cluster(peeling, n_in_cluster, n_unpeeled, marks)
                remove_cluster(grid, peeling, n_reached, n_in_cluster)
                largest = max(largest, size)
                squares += size * size
                histogram[bins[at(size)]] += size
                n_unpeeled -= size
                if is_first_pass:
                    break

        # The sites that were trimmed are clusters of one.
        histogram[bins[1]] += n_unpeeled
        result[sample, LARGEST] = largest
        result[sample, SQUARES] = squares + n_unpeeled
        result[sample, WRAPS] = wraps
        result[sample, OCCUPIED] = n_occupied


@inlined
def _mark_cluster(peeling: Peeling, n_in_cluster: int, mark: int, marks: np.ndarray) -> None:
    """Set marks[site] to `mark` for each site of the cluster last found, which lies on so many boards."""
    for board in peeling.cluster.listed[:n_in_cluster]:
        for word in range(WORDS * int64(board), WORDS * (int64(board) + 1)):
            sites = peeling.cluster.wet[at(word)]
            while sites:
                marks[at(64 * word + int64(lowest_bit(sites)))] = mark
                sites &= sites - uint64(1)


@kernel
def number_clusters(grid: Grid, marks: np.ndarray, label_of: np.ndarray, labels: np.ndarray) -> None:
    """Set labels[y x width + x] to each site's cluster, numbered from 0 in the order that they first appear.

    `marks` is as `measure_clusters` leaves it, with 0 for a site that is a cluster by itself. `label_of` is a
    work array with an entry for each possible mark.
    """
    fill(label_of, -1)
    n_labels = 0
    for y in range(grid.height):
        start = y // ROWS * grid.columns * LANES + y % ROWS * COLUMNS
        for x in range(grid.width):
            mark = marks[at(start + x // COLUMNS * LANES + x % COLUMNS)]
            is_new = (label_of[at(mark)] < 0) | (mark == 0)
            label = choose(is_new, n_labels, label_of[at(mark)])
            label_of[at(mark)] = label
            labels[at(y * grid.width + x)] = label
            n_labels += is_new


@inlined
def _linked_from_outside(grid: Grid, peeling: Peeling, board: int, way: int) -> Lanes:
    """Return the sites of a board that have an arc from a living site of another board.

    If `way` is BACKWARD, return instead those that have an arc to such a site.
    """
    arcs, alive = peeling.arcs, peeling.alive
    east = get(alive, neighbour(grid, board, EAST))
    linked = onto_east_edge(grid, board, east) & get(arcs, 4 * board + (WEST ^ way))
    north = get(alive, neighbour(grid, board, NORTH))
    linked = linked | onto_north_edge(grid, board, north) & get(arcs, 4 * board + (SOUTH ^ way))
    west = neighbour(grid, board, WEST)
    linked = linked | over_east_edge(grid, west, get(alive, west) & get(arcs, 4 * west + (EAST ^ way)))
    south = neighbour(grid, board, SOUTH)
    return linked | over_north_edge(grid, south, get(alive, south) & get(arcs, 4 * south + (NORTH ^ way)))


@inlined
def _trim(grid: Grid, peeling: Peeling, board: int, rounds: int) -> Lanes:
    """Trim a board's sites that have no arc from a living site, or no arc to one, and return those left.

    Trimming a site may leave its neighbour with no way in or out, so this is done `rounds` times.
    """
    in_from_outside = _linked_from_outside(grid, peeling, board, int64(FORWARD))
    out_to_outside = _linked_from_outside(grid, peeling, board, int64(BACKWARD))
    east = get(peeling.arcs, 4 * board + EAST)
    north = get(peeling.arcs, 4 * board + NORTH)
    west = get(peeling.arcs, 4 * board + WEST)
    south = get(peeling.arcs, 4 * board + SOUTH)
    step = int64(1)
    alive = get(peeling.alive, board)
    for _ in range(rounds):
        to_east = moved_west(alive, step)
        to_north = moved_south(alive)
        has_way_in = (
            to_east & west | to_north & south | moved_east(alive & east, step) | moved_north(alive & north)
        )
        has_way_out = (
            to_east & east | to_north & north | moved_east(alive & west, step) | moved_north(alive & south)
        )
        alive = alive & (has_way_in | in_from_outside) & (has_way_out | out_to_outside)
    put(peeling.alive, board, alive)
    return alive
