"""Floods of one sample on the square geometry, with 32 x 16 sites in a vector.

A search from site to site spends its time on branches that the processor guessed wrongly. A flood has none:
it moves the water of 512 sites with one shift. The words that these modules use:

    board      A patch of the torus, 32 sites wide and 16 high. A vector holds one bit for each of its sites.
    site       512 x its board + 32 x its row + its column. So it is also the index of the site's bit.
    direction  EAST, NORTH, WEST or SOUTH. It is 2 x side + axis, where side 1 runs against the axis.
    arcs       Four vectors for each board, one for each direction. A bond's two arcs are both kept at its
               west or south end.

`grid` lays boards over a torus, and `flood` is the one flood that `thresholds`, `clusters` and `hulls` all
use. The last two take out one cluster at a time, by `peeling`.
"""
