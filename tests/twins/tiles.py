"""Growth by tiles on the square geometry, with sets of sites and a list of arcs."""

from collections import defaultdict
from collections.abc import Iterator

from sccperc.lattices import Model
from twins.components import out_component
from twins.lattice import Arc
from twins.wrapping import wrapping_axes

_DIRECTIONS: list[tuple[int, ...]] = [(1, 0), (0, 1), (-1, 0), (0, -1)]
_TILES_AT_ONCE = 16


def grow(
    model: Model, size: int, arcs: dict[int, list[Arc]], seed: int, words: Iterator[int], cutoff: int
) -> tuple[list[tuple[int, int, int]], bool]:
    """The size, successes and failures after each flood, and whether the cluster met itself round the torus.

    `arcs` are by tail. Each bit of `words` is a trial, and a tile takes its words at its first flood.
    """
    by_site = model.percolation == "site"
    n_words = 1 if by_site else 2 if max(map(len, arcs.values())) <= 2 else 4
    drawn: dict[tuple[int, int], list[int]] = {}

    def tile_of(site: int) -> tuple[int, int]:
        return site % size // 8, site // size // 8

    def succeeds(site: int, word: int) -> bool:
        return bool(drawn[tile_of(site)][word] >> site // size % 8 * 8 + site % size % 8 & 1)

    def occupied(site: int) -> bool:
        return not by_site or site == seed or succeeds(site, 0)

    def is_open(arc: Arc) -> bool:
        if by_site:
            return occupied(arc.tail)
        steps = [step for step in _DIRECTIONS if n_words == 4 or step in (a.step for a in arcs[arc.tail])]
        return succeeds(arc.tail, steps.index(arc.step))

    def stays_in_tile(arc: Arc) -> bool:
        x, y = arc.tail % size + arc.step[0], arc.tail // size + arc.step[1]
        return max(x, y) < size and (x // 8, y // 8) == tile_of(arc.tail)

    sites_of = defaultdict(list)
    for site in range(size * size):
        sites_of[tile_of(site)].append(site)
    wet: set[int] = set()
    waiting, history = {tile_of(seed): {seed}}, [(1, 0, 0)]
    while waiting and history[-1][0] < cutoff:
        leaving = []
        for tile in list(waiting)[:_TILES_AT_ONCE]:
            if tile not in drawn:
                drawn[tile] = [int(next(words)) for _ in range(n_words)]
            opened = [arc for site in sites_of[tile] for arc in arcs[site] if is_open(arc)]
            within = list(filter(stays_in_tile, opened))
            gained = set().union(*(out_component(within, site) for site in waiting.pop(tile))) - wet
            wet |= gained
            exits = [arc for arc in opened if arc.tail in gained and not stays_in_tile(arc)]
            leaving += sorted(exits, key=lambda arc: _DIRECTIONS.index(arc.step))
        for arc in leaving:
            if arc.head not in wet:
                waiting.setdefault(tile_of(arc.head), set()).add(arc.head)
        trials = (
            [occupied(site) for site in wet - {seed}]
            if by_site
            else [is_open(arc) for site in wet for arc in arcs[site]]
        )
        history.append((sum(map(occupied, wet)), sum(trials), len(trials) - sum(trials)))
    links = [arc for site in wet if occupied(site) for arc in arcs[site] if arc.head in wet]
    return history, bool(wrapping_axes(links + [arc.reverse() for arc in links]))
