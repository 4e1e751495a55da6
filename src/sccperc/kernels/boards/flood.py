"""Find all the sites of a square torus that can be reached from some given sites, 512 sites at a time.

The picture is a *flood*: water is poured on the given sites and runs along the open *arcs*, each of which is
one direction of a bond. The sites that it has reached are *wet*.

A *board* is a patch of 32 x 16 sites, with a bit for each in one 512-bit *vector*. The water on a board is
spread by shifts of that vector. What runs over its four edges is poured on its neighbours, and those that
gain a wet site wait their turn in a queue.

The water may lie on several copies of the torus, laid end to end. A *place* is one board of one copy, and
`Water.steps` says which place is next in each direction. So the flood itself knows nothing of copies.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint8

from sccperc.kernels.boards.grid import (
    EAST,
    NORTH,
    SOUTH,
    WEST,
    Grid,
    bit_at,
    get,
    moved_east,
    moved_north,
    moved_south,
    moved_west,
    neighbour,
    new_vectors,
    onto_east_edge,
    onto_north_edge,
    over_east_edge,
    over_north_edge,
    put,
)
from sccperc.kernels.jit import at, inlined
from sccperc.kernels.lanes import Lanes, any_set, spread

# Water runs along the arcs, or against them. `direction ^ BACKWARD` is the opposite direction.
FORWARD, BACKWARD = 0, 2


class Water(NamedTuple):
    """The wet sites of a flood, and its work arrays."""

    copy_length: int  # places in each copy: a power of two, so that a place's low bits are its board
    steps: np.ndarray  # [board, direction]: what to add to a place to get the next
    wet: np.ndarray  # a vector for each place
    is_waiting: np.ndarray  # by place
    is_listed: np.ndarray  # by place
    queue: np.ndarray  # a ring of the places that wait
    listed: np.ndarray  # the places that the water has reached, each once


class Stop(NamedTuple):
    """When to cut a flood short: once the site `goal` is wet, or water leaves this range of places."""

    goal: int  # the index of a bit of Water.wet
    first_place: int
    last_place: int


def new_water(grid: Grid, n_copies: int = 1) -> Water:
    """Return dry copies of the torus, each of which wraps round on itself. `n_copies` is a power of two."""
    n_boards = len(grid.boards)
    copy_length = 1 << (n_boards - 1).bit_length()
    n_places = n_copies * copy_length
    return Water(
        copy_length=copy_length,
        steps=grid.boards[:, :4].astype(np.int32) - np.arange(n_boards, dtype=np.int32)[:, None],
        wet=new_vectors(n_places),
        is_waiting=np.zeros(n_places, np.uint8),
        is_listed=np.zeros(n_places, np.uint8),
        queue=np.empty(2 * n_places, np.uint32),
        listed=np.empty(n_places + 1, np.uint32),
    )


@inlined
def pour(water: Water, place: int, sites: Lanes, n_queued: int) -> int:
    """Wet some sites of a place, and queue it if any was dry. Returns the new count of places queued."""
    before = get(water.wet, place)
    put(water.wet, place, before | sites)
    gains = uint8(any_set(sites & ~before))
    was_waiting = water.is_waiting[at(place)]
    water.is_waiting[at(place)] = was_waiting | gains
    # Writing first and counting after needs no branch.
    water.queue[at(n_queued & (len(water.queue) - 1))] = place
    return n_queued + int64(gains > was_waiting)


@inlined
def flood(
    grid: Grid,
    arcs: np.ndarray,
    way: int,
    within: np.ndarray | None,
    water: Water,
    n_queued: int,
    n_listed: int,
    stop: Stop | None,
) -> tuple[bool, int]:
    """Spread the water as far as it goes, from the `n_queued` places that `pour` has put in the queue.

    It runs along the arcs if `way` is FORWARD, and against them if BACKWARD. It enters only the sites in
    `within`, unless that is None. Each place that it reaches is added to `water.listed`, which has `n_listed`
    entries so far. Returns whether `stop` cut the flood short, and the new number of entries.
    """
    n_done = int64(0)
    is_cut_short = False
    while n_done < n_queued:
        # Take two places at once. Each shift of a board must wait for the one before, and the processor
        # can shift a second board in that time at almost no cost.
        place, n_listed = _take(water, n_done, n_listed)
        n_done = min(n_done + 2, n_queued)
        other, n_listed = _take(water, n_done - 1, n_listed)
        is_cut_short |= _must_stop(water, place, stop) | _must_stop(water, other, stop)
        if is_cut_short:
            continue
        _settle(arcs, way, within, water, place, other)
        n_queued = _spill(grid, arcs, way, within, water, place, n_queued)
        if other != place:
            n_queued = _spill(grid, arcs, way, within, water, other, n_queued)
    return is_cut_short, n_listed


@inlined
def _take(water: Water, index: int, n_listed: int) -> tuple[int, int]:
    """Take a place from the queue, and add it to `water.listed` if new. Returns it and the new `n_listed`."""
    place = at(water.queue[at(index & (len(water.queue) - 1))])
    water.is_waiting[place] = 0
    water.listed[at(n_listed)] = place
    n_listed += 1 - int64(water.is_listed[place])
    water.is_listed[place] = 1
    return int64(place), n_listed


@inlined
def _must_stop(water: Water, place: int, stop: Stop | None) -> bool:
    if stop is None:
        return False
    return (place < stop.first_place) | (place > stop.last_place) | (bit_at(water.wet, stop.goal) == 1)


@inlined
def _allowed(within: np.ndarray | None, board: int) -> Lanes:
    if within is None:
        return spread(-1)
    return get(within, board)


@inlined
def _settle(
    arcs: np.ndarray, way: int, within: np.ndarray | None, water: Water, place: int, other: int
) -> None:
    """Spread the water inside each of two places until it stops, without crossing their boards' edges."""
    gates = _gates(arcs, way, within, place & (water.copy_length - 1))
    other_gates = _gates(arcs, way, within, other & (water.copy_length - 1))
    wet = get(water.wet, place)
    other_wet = get(water.wet, other)
    while True:
        before = _advance(wet, gates)
        other_before = _advance(other_wet, other_gates)
        wet = _advance(before, gates)
        other_wet = _advance(other_before, other_gates)
        if not any_set(wet ^ before | other_wet ^ other_before):
            break
    put(water.wet, place, wet)
    put(water.wet, other, other_wet)


@inlined
def _gates(arcs: np.ndarray, way: int, within: np.ndarray | None, board: int) -> tuple[Lanes, ...]:
    """Return, for each direction, the sites of a board that water can enter by a step in that direction."""
    allowed = _allowed(within, board)
    return (
        moved_east(get(arcs, 4 * board + (EAST ^ way)), int64(1)) & allowed,
        moved_north(get(arcs, 4 * board + (NORTH ^ way))) & allowed,
        get(arcs, 4 * board + (WEST ^ way)) & allowed,
        get(arcs, 4 * board + (SOUTH ^ way)) & allowed,
    )


@inlined
def _advance(wet: Lanes, gates: tuple[Lanes, ...]) -> Lanes:
    """Return the wet sites after a step east or west, and then a step north or south."""
    wet = wet | moved_east(wet, int64(1)) & gates[EAST] | moved_west(wet, int64(1)) & gates[WEST]
    return wet | moved_north(wet) & gates[NORTH] | moved_south(wet) & gates[SOUTH]


@inlined
def _spill(
    grid: Grid, arcs: np.ndarray, way: int, within: np.ndarray | None, water: Water, place: int, n_queued: int
) -> int:
    """Pour what runs over a board's four edges on its neighbours. Returns the count of places queued."""
    board = place & (water.copy_length - 1)
    wet = get(water.wet, place)
    steps = water.steps[at(board)]

    east = neighbour(grid, board, EAST)
    spilt = over_east_edge(grid, board, wet & get(arcs, 4 * board + (EAST ^ way)))
    n_queued = pour(water, place + steps[EAST], spilt & _allowed(within, east), n_queued)

    north = neighbour(grid, board, NORTH)
    spilt = over_north_edge(grid, board, wet & get(arcs, 4 * board + (NORTH ^ way)))
    n_queued = pour(water, place + steps[NORTH], spilt & _allowed(within, north), n_queued)

    west = neighbour(grid, board, WEST)
    spilt = onto_east_edge(grid, west, wet) & get(arcs, 4 * west + (WEST ^ way))
    n_queued = pour(water, place + steps[WEST], spilt & _allowed(within, west), n_queued)

    south = neighbour(grid, board, SOUTH)
    spilt = onto_north_edge(grid, south, wet) & get(arcs, 4 * south + (SOUTH ^ way))
    return pour(water, place + steps[SOUTH], spilt & _allowed(within, south), n_queued)


@inlined
def dry(water: Water, n_listed: int) -> None:
    """Take the water off every place that it has reached."""
    for place in water.listed[:n_listed]:
        put(water.wet, place, spread(0))
        water.is_listed[place] = 0
