"""Grow out-components on a square torus, 64 sites at a time.

The out-component of a site, here called its *cluster*, is all that open arcs (directed bonds) lead to from
it. The torus is cut into *tiles* of 8 x 8 sites. A set of a tile's sites is one 64-bit *word*, with (x, y) at
bit 8 y + x. The sites that the cluster has reached are *wet*, and to *flood* a tile is to wet all the sites
in it that open arcs lead to from those.

A *trial* decides at random whether an arc or a site is occupied. A tile is *drawn* when it is first reached:
all its trials are made at once. Tiles wait in a queue, and a *batch* of up to 16 is flooded together, by bit
shifts of two vectors of eight words. Each tile then passes the water that leaves it to its neighbours.

This differs from growth site by site in three ways, none of which changes the distribution of clusters:

- The two arcs of a two-way bond open independently. Only the first to be reached matters, since the other
  leads back to a site that is already wet.
- In site percolation, a vacant site is wetted like any other. It has no open arcs, and is not counted.
- The torus is rounded up to whole tiles with vacant sites, and the steps across its edges skip them.

The trials that succeed and fail are counted, so that a sample grown at p can stand for one grown at p'. Its
weight is then (p'/p)^successes ((1 - p')/(1 - p))^failures. The counts are read after the first flood that
brings the cluster to a given size. Only the trials of wet sites count, since the growth up to that moment has
depended on those and on no others.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.growth import FAILURES, SUCCESSES
from sccperc.kernels.jit import (
    EVERY_BIT,
    FIRST_BIT,
    NO_BITS,
    at,
    count_bits,
    fill,
    helper,
    inlined,
    kernel,
    lowest_bit,
)
from sccperc.kernels.lanes import (
    WORDS,
    Lanes,
    any_set,
    binary_digits,
    fill_bernoulli,
    load,
    new_lanes,
    spread,
    store,
)

EAST, NORTH, WEST, SOUTH = range(4)

# Tiles that are flooded at once. The second vector works while the first waits for its last shift.
BATCH = 2 * WORDS
# Random words are drawn this many at a time.
POOL_WORDS = 1024

# In Tiles.state.
_REACHED, _WET = range(2)
# In Tiles.drawn, Tiles.tally and Tiles.batch, after the open arcs in each of the four directions.
_OCCUPIED, _ON_EDGE, _TILE = range(4, 7)
_FAILED, _FLOODED = 4, 8
_COUNTED, _EDGES, _BEFORE, _AFTER, _NUMBER = range(4, 9)

_FIRST_COLUMN, _FIRST_ROW = np.uint64(0x0101010101010101), np.uint64(0xFF)
_LAST_COLUMN = _FIRST_COLUMN << np.uint64(7)


class Tiles(NamedTuple):
    """The tables of one torus, and the scratch arrays that every growth on it reuses.

    A tile is known by the index y * stride + x, where x and y count tiles. Once it is drawn, it also has a
    *number*, which is its place in the order of drawing.
    """

    size: int
    side: int  # in tiles
    stride: int
    sites_are_units: bool
    by_row: np.ndarray  # these two add up to a tile's place among the arcs
    by_column: np.ndarray
    in_row: np.ndarray  # by row of tiles: the sites that the torus has
    in_column: np.ndarray
    state: np.ndarray  # by tile, in pairs: the sites that are wet or about to be, and the wet ones
    numbers: np.ndarray  # by tile
    drawn: np.ndarray  # [number, column]: what a flood needs
    tally: np.ndarray  # [row, number]: the trials that succeed and fail, and the wet sites, for vector loops
    queue: np.ndarray  # tiles
    batch: np.ndarray  # a word for each tile that is being flooded
    offered: np.ndarray  # their neighbours
    fresh: np.ndarray  # those of the batch that have not been drawn
    lines: np.ndarray  # by row or column of tiles: a bit for each of the two that the cluster has entered
    marks: np.ndarray  # by site: 0, or 1 << the parities of the path's crossings of the x and y edges
    marked: np.ndarray  # sites


class Trials(NamedTuple):
    """A supply of random words for the trials. Each bit is set, for a success, with probability p."""

    generator: np.ndarray
    digits: np.ndarray
    certain: bool  # p is 1, which has no digits
    pool: np.ndarray
    paired: bool  # no site has over two arcs out, so two words serve a tile, and not one for each direction


def new_tiles(size: int, periods: tuple[int, ...], cutoff: int, sites_are_units: bool) -> Tiles:
    """Return the arrays for growing clusters of up to `cutoff` sites on a torus of `size` x `size` sites.

    The pattern of arcs repeats after periods[0] tiles in y and periods[1] in x.
    """
    side = -(-size // 8)
    # Rows a power of two apart would thrash the cache.
    stride = side // 16 * 16 + 24
    index, held = np.arange(side), np.minimum(size - 8 * np.arange(side), 8).astype(np.uint64)
    # The last flood overshoots, and each occupied site may wet vacant neighbours.
    most_wet = 4 * (cutoff + 64 * BATCH) + 1
    most_drawn = min(most_wet, side**2)
    return Tiles(
        size=size,
        side=side,
        stride=stride,
        sites_are_units=sites_are_units,
        by_row=index % periods[0] * periods[1],
        by_column=index % periods[1],
        in_row=EVERY_BIT >> 64 - 8 * held,
        in_column=(_FIRST_ROW >> 8 - held) * _FIRST_COLUMN,
        state=np.zeros(2 * side * stride, np.uint64),
        numbers=np.zeros(side * stride, np.uint32),
        drawn=new_lanes(most_drawn),
        tally=np.empty((_FLOODED + 1, most_drawn // 16 * 16 + 24), np.uint64),
        queue=np.empty(most_wet + 1, np.uint32),
        batch=new_lanes(_NUMBER + 1, 2).ravel(),
        offered=np.empty(4 * BATCH, np.uint32),
        fresh=np.empty(BATCH, np.uint32),
        lines=np.zeros(side, np.uint8),
        marks=np.zeros(size * size, np.uint8),
        marked=np.empty(most_wet, np.uint32),
    )


def new_trials(generator: np.ndarray, p: float, arcs: np.ndarray) -> Trials:
    """Return a supply of trials that succeed with chance p.

    arcs[tile, direction] is a word with the sites that have an arc in that direction.
    """
    east, north, west, south = arcs.T
    three_out = east & north & (west | south) | west & south & (east | north)
    return Trials(
        generator, binary_digits(p % 1), p == 1, np.full(POOL_WORDS, EVERY_BIT), not three_out.any()
    )


def pack_arcs(arrows: np.ndarray) -> np.ndarray:
    """Return a word for each [tile's y, tile's x, direction], with the sites that have an arc that way.

    `arrows` is indexed [east or north, y, x], by the bond that leads that way from (x, y). Bit 0 of an entry
    is an arc that way, and bit 1 an arc back.
    """
    _, height, width = arrows.shape
    packed = np.zeros((-(-height // 8), -(-width // 8), 4, 8), np.uint8)
    for direction in range(4):
        bond, backward = direction % 2, direction // 2
        outward = arrows[bond] & 1 << backward
        rows = np.packbits(np.roll(outward, 1, axis=1 - bond) if backward else outward, 1, "little")
        for y in range(min(8, height)):
            packed[: len(rows[y::8]), :, direction, y] = rows[y::8]
    return packed.view("<u8")[..., 0]


@kernel
def grow_by_tiles(
    tiles: Tiles,
    arcs: np.ndarray,
    trials: Trials,
    seeds: np.ndarray,
    counts: np.ndarray,
    met_itself: np.ndarray,
) -> None:
    """Grow a cluster for each sample, from the site seeds[sample] = (x, y).

    arcs[tile, direction] is a word with the sites that have an arc that way, for each tile of the repeating
    pattern. counts[sample, i] is set to the numbers of successful and failed trials when the size first
    reached 2^i, or to -1 if it never did. met_itself[sample] is set to whether the cluster reached round the
    torus and touched itself.
    """
    used = int64(POOL_WORDS)
    for sample in range(len(seeds)):
        x, y = seeds[sample, 0], seeds[sample, 1]
        n_drawn, used = _grow(tiles, arcs, trials, used, x, y, counts[sample])
        met_itself[sample] = _spans_torus(tiles, n_drawn) and _meets_itself(tiles, arcs, x, y)
        for number in range(n_drawn):
            _settle(tiles, int64(tiles.drawn[number, _TILE]), NO_BITS)


@inlined
def _settle(tiles: Tiles, tile: int, wet: int) -> None:
    """Set a tile's wet sites to `wet`, and record that no other site of it is waiting to be flooded."""
    tiles.state[at(2 * tile + _REACHED)] = tiles.state[at(2 * tile + _WET)] = wet


@inlined
def _locate(tiles: Tiles, x: int, y: int) -> tuple[int, int]:
    """Return the tile of site (x, y), and the site's bit in it."""
    return (y >> 3) * tiles.stride + (x >> 3), uint64(1) << uint64((y & 7) << 3 | x & 7)


@helper
def _grow(
    tiles: Tiles, arcs: np.ndarray, trials: Trials, used: int, x: int, y: int, counts: np.ndarray
) -> tuple[int, int]:
    """Grow one cluster from (x, y), and set counts[i] to its successes and failures on reaching size 2^i.

    `used` is how many of the random words in trials.pool are spent. Returns the number of tiles drawn, and
    the new value of `used`.
    """
    fill(counts[:, SUCCESSES], -1)
    fill(counts[:, FAILURES], -1)
    counts[0, SUCCESSES] = counts[0, FAILURES] = 0
    tile, seed = _locate(tiles, x, y)
    tiles.queue[0], tiles.state[2 * tile + _REACHED] = tile, seed
    head = size = n_drawn = int64(0)
    tail = checkpoint = int64(1)
    while head < tail and checkpoint < len(counts):
        count = min(tail - head, BATCH)
        for i in range(_list_fresh(tiles, head, count)):
            used = _draw(tiles, arcs, trials, used, tiles.fresh[i], n_drawn, seed)
            n_drawn, seed = n_drawn + 1, NO_BITS
        _gather(tiles, head, count)
        _flood(tiles.batch)
        size += _record_flood(tiles, head, count)
        tail = _pass_on(tiles, head, count, tail)
        head += count
        if size >> checkpoint:
            successes = _count_trials(tiles, n_drawn, int64(0))
            failures = _count_trials(tiles, n_drawn, int64(_FAILED))
            while size >> checkpoint and checkpoint < len(counts):
                counts[checkpoint, SUCCESSES], counts[checkpoint, FAILURES] = successes, failures
                checkpoint += 1
    # Tiles that still wait may never have been drawn, and then nothing else would clear them.
    for i in range(head, tail):
        tiles.state[at(2 * tiles.queue[i] + _REACHED)] = NO_BITS
    return n_drawn, used


@inlined
def _list_fresh(tiles: Tiles, head: int, count: int) -> int:
    """List those of the next `count` queued tiles that have not been drawn, and return their number."""
    n_fresh = 0
    for i in range(count):
        tile = tiles.queue[at(head + i)]
        tiles.fresh[at(n_fresh)] = tile
        n_fresh += tiles.state[at(2 * tile + _WET)] == NO_BITS
    return n_fresh


@inlined
def _draw(
    tiles: Tiles, arcs: np.ndarray, trials: Trials, used: int, tile: int, number: int, seed: int
) -> int:
    """Make all the trials of one tile, and store the outcomes under its `number`.

    `seed` has the bit of the starting site, which needs no trial, if that is in this tile. `used` is how many
    of the random words in trials.pool are spent, and its new value is returned.
    """
    if used == POOL_WORDS:
        used = 0
        if not trials.certain:
            fill_bernoulli(trials.generator, trials.digits, trials.pool)
    y = at(at(tile) // at(tiles.stride))
    x = at(tile - y * tiles.stride)
    place, present = at(tiles.by_row[y] + tiles.by_column[x]), tiles.in_row[y] & tiles.in_column[x]
    record, tally, first = tiles.drawn[at(number)], tiles.tally[:, at(number)], trials.pool[at(used)]
    tiles.numbers[tile], record[_TILE] = number, tile
    record[_ON_EDGE] = (min(x, y) == 0) | (max(x, y) == tiles.side - 1)
    if tiles.sites_are_units:
        occupied = record[_OCCUPIED] = (first | seed) & present
        for direction in range(4):
            record[direction] = arcs[place, direction] & occupied
            tally[direction] = tally[_FAILED + direction] = NO_BITS
        tally[0], tally[_FAILED] = occupied ^ seed, present ^ occupied
        return used + 1
    record[_OCCUPIED], second, earlier = present, trials.pool[at(used + 1)], NO_BITS
    for direction in range(4):
        tried = arcs[place, direction] & present
        succeed = first & ~earlier | second & earlier if trials.paired else trials.pool[at(used + direction)]
        record[direction] = tally[direction] = tried & succeed
        tally[_FAILED + direction] = tried & ~succeed
        earlier |= tried
    return used + (2 if trials.paired else 4)


@inlined
def _gather(tiles: Tiles, head: int, count: int) -> None:
    """Copy the arcs and the wet sites of the next `count` queued tiles into the batch."""
    batch = tiles.batch
    for half in (0, WORDS):
        store(batch, _AFTER * BATCH + half, spread(0))
    for i in range(count):
        tile = int64(tiles.queue[at(head + i)])
        number = batch[_NUMBER * BATCH + i] = tiles.numbers[at(tile)]
        record = tiles.drawn[number]
        for direction in range(4):
            batch[direction * BATCH + i] = record[direction]
        batch[_COUNTED * BATCH + i], batch[_EDGES * BATCH + i] = record[_OCCUPIED], record[_ON_EDGE]
        batch[_BEFORE * BATCH + i] = tiles.state[at(2 * tile + _WET)]
        batch[_AFTER * BATCH + i] = tiles.state[at(2 * tile + _REACHED)]


@inlined
def _flood(batch: np.ndarray) -> None:
    """Wet all the sites that the arcs inside each tile of the batch lead to."""
    wet = before = load(batch, _AFTER * BATCH)
    other = other_before = load(batch, _AFTER * BATCH + WORDS)
    while True:
        # Test for the end only every fourth step, since the processor always mispredicts the last test.
        for _ in range(4):
            before, other_before = wet, other
            wet, other = _advance(batch, int64(0), wet), _advance(batch, int64(WORDS), other)
        if not any_set(wet ^ before | other ^ other_before):
            break
    _keep_gains(batch, int64(0), wet)
    _keep_gains(batch, int64(WORDS), other)


@inlined
def _advance(batch: np.ndarray, half: int, wet: Lanes) -> Lanes:
    """Return the wet sites of half a batch after a step east or west, and then a step north or south."""
    east = load(batch, EAST * BATCH + half) & ~spread(_LAST_COLUMN)
    west = load(batch, WEST * BATCH + half) & ~spread(_FIRST_COLUMN)
    wet = wet | (wet & east) << 1 | (wet & west) >> 1
    return (
        wet | (wet & load(batch, NORTH * BATCH + half)) << 8 | (wet & load(batch, SOUTH * BATCH + half)) >> 8
    )


@inlined
def _keep_gains(batch: np.ndarray, half: int, wet: Lanes) -> None:
    """Store `wet` as the wet sites of half a batch, and clear the batch's data on all but the newly wet ones.

    So only those sites go on to add to the size, and to pass water to other tiles.
    """
    store(batch, _AFTER * BATCH + half, wet)
    gained = wet & ~load(batch, _BEFORE * BATCH + half)
    for row in (EAST, NORTH, WEST, SOUTH, _COUNTED):
        store(batch, row * BATCH + half, gained & load(batch, row * BATCH + half))


@inlined
def _record_flood(tiles: Tiles, head: int, count: int) -> int:
    """Copy the batch's wet sites back to their tiles, and return how many sites the cluster gained."""
    batch, gained = tiles.batch, 0
    for i in range(count):
        wet = tiles.tally[_FLOODED, batch[_NUMBER * BATCH + i]] = batch[_AFTER * BATCH + i]
        _settle(tiles, int64(tiles.queue[at(head + i)]), wet)
        gained += count_bits(batch[_COUNTED * BATCH + i])
    return gained


@inlined
def _pass_on(tiles: Tiles, head: int, count: int, tail: int) -> int:
    """Pass water along the open arcs that leave the batch's tiles, and queue the tiles that must be flooded.

    The batch is the `count` tiles from `head` in the queue, which ends at `tail`. Returns its new end.
    """
    batch, stride, joining = tiles.batch, tiles.stride, NO_BITS
    for i in range(count):
        tile = int64(tiles.queue[at(head + i)])
        if batch[_EDGES * BATCH + i]:
            joining |= _pass_round_torus(tiles, tile, i)
            continue
        joining |= (
            _offer(tiles, int64(EAST), i, tile + 1, batch[EAST * BATCH + i] >> uint64(7) & _FIRST_COLUMN)
            | _offer(tiles, int64(NORTH), i, tile + stride, batch[NORTH * BATCH + i] >> uint64(56))
            | _offer(tiles, int64(WEST), i, tile - 1, (batch[WEST * BATCH + i] & _FIRST_COLUMN) << uint64(7))
            | _offer(tiles, int64(SOUTH), i, tile - stride, batch[SOUTH * BATCH + i] << uint64(56))
        ) << uint64(4 * i)
    # The queue is filled in a loop of its own, or each offer would wait to learn where the last was written.
    while joining:
        tiles.queue[at(tail)] = tiles.offered[at(lowest_bit(joining))]
        tail, joining = tail + 1, joining & joining - FIRST_BIT
    return tail


@helper
def _pass_round_torus(tiles: Tiles, tile: int, i: int) -> int:
    """Pass water from tile i of the batch, which lies on an edge of the torus, to its four neighbours.

    There a tile may be narrower than eight sites. Returns a word with bit 4 i + direction set for each
    neighbour that must join the queue.
    """
    (y, x), joining = divmod(tile, tiles.stride), NO_BITS
    for direction in range(4):
        vertical, forward = direction & 1, direction < WEST
        here, step = (y, tiles.stride) if vertical else (x, 1)
        there = (here + (1 if forward else -1)) % tiles.side
        last = min(7, tiles.size - 1 - 8 * (here if forward else there))
        shift, first = (uint64(8 * last), _FIRST_ROW) if vertical else (uint64(last), _FIRST_COLUMN)
        tails = tiles.batch[direction * BATCH + i]
        heads = tails >> shift & first if forward else (tails & first) << shift
        joining |= _offer(tiles, direction, i, tile + (there - here) * step, heads)
    return joining << uint64(4 * i)


@inlined
def _offer(tiles: Tiles, direction: int, i: int, tile: int, sites: int) -> int:
    """Mark `sites` of `tile` as reached, by water that left tile i of the batch in this direction.

    Returns 1 << direction if the tile must join the queue, because it gained a site and was not yet waiting.
    Otherwise it returns 0.
    """
    before, wet = tiles.state[at(2 * tile + _REACHED)], tiles.state[at(2 * tile + _WET)]
    tiles.state[at(2 * tile + _REACHED)], tiles.offered[at(4 * i + direction)] = before | sites, tile
    return uint64((before | sites != before) & (before == wet)) << uint64(direction)


@inlined
def _count_trials(tiles: Tiles, n_drawn: int, first_row: int) -> int:
    """Count the wet sites' trials: the successes if `first_row` is 0, or the failures if it is _FAILED."""
    wet, total = tiles.tally[_FLOODED], 0
    for row in range(first_row, first_row + 4):
        trials = tiles.tally[row]
        for number in range(n_drawn):
            total += count_bits(wet[number] & trials[number])
    return total


@helper
def _spans_torus(tiles: Tiles, n_drawn: int) -> bool:
    """Return whether the cluster has entered every row of tiles, or else every column.

    This is a quick first test, since a cluster that has done neither cannot reach round the torus.
    """
    on_edge = NO_BITS
    for number in range(n_drawn):
        on_edge |= tiles.drawn[number, _ON_EDGE]
    if not on_edge or n_drawn < tiles.side:
        return False
    fill(tiles.lines, 0)
    for number in range(n_drawn):
        tile = at(tiles.drawn[number, _TILE])
        y = at(tile // at(tiles.stride))
        tiles.lines[y] |= 1
        tiles.lines[at(tile - y * tiles.stride)] |= 2
    everywhere = 3
    for line in tiles.lines:
        everywhere &= line
    return everywhere != 0


@helper
def _meets_itself(tiles: Tiles, arcs: np.ndarray, x: int, y: int) -> bool:
    """Return whether the cluster that grew from (x, y) has reached round the torus and touched itself.

    It has if its arcs to wet sites, open or not, form a loop round the torus when their directions are
    ignored.
    """
    size, marks, marked = tiles.size, tiles.marks, tiles.marked
    marked[0], marks[y * size + x] = y * size + x, 1
    done, n_marked, met = 0, 1, False
    while done < n_marked and not met:
        y, x = divmod(int64(marked[done]), size)
        done += 1
        tile, bit = _locate(tiles, x, y)
        bit &= tiles.drawn[tiles.numbers[tile], _OCCUPIED]
        for direction in range(4):
            if not arcs[tiles.by_row[y >> 3] + tiles.by_column[x >> 3], direction] & bit:
                continue
            across, to_x = divmod(x + int64(direction == EAST) - int64(direction == WEST), size)
            up, to_y = divmod(y + int64(direction == NORTH) - int64(direction == SOUTH), size)
            its_tile, its_bit = _locate(tiles, to_x, to_y)
            if tiles.state[2 * its_tile + _WET] & its_bit:
                site = to_y * size + to_x
                mark = 1 << (lowest_bit(int64(marks[y * size + x])) ^ across & 1 ^ (up & 1) << 1)
                if not marks[site]:
                    marks[site], marked[n_marked] = mark, site
                    n_marked += 1
                met |= marks[site] != mark
    for site in marked[:n_marked]:
        marks[site] = 0
    return met
