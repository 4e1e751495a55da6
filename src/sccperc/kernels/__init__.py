"""The fast kernels: arrays in, arrays out. Each has a slow, plain twin in tests/twins.

The words that every module here uses:

    unit      A bond or a site: whichever is occupied at random.
    key       Says when a unit is occupied, or an arc opens: lower is earlier. See `keys`.
    rank      A unit's place in the order of the keys, from 1.
    level     A key. At a level, the arcs with keys up to it are open.
    floor     A level at which nothing of interest has happened yet.
    salt      A sample's random word, from which a kernel derives any others that it needs.
    arrows    A bond's two bits: it has an arc as listed, and an arc the other way.
    arc       One direction of a bond, from its tail to its head.
    winding   How often a path has gone round the torus along each axis, packed in one integer.
    axes      A bit for each axis. A cluster wraps along those that one of its cycles winds along.
    slot      One of the bond ends at a site, numbered from 0.
    side      Which end of its bond a slot is: 0 or 1.
    mask      A bit for each slot of a site.
    plane     An array with an entry for each cell of the lattice, and a border. See `planes`.
    place     An index into planes that lie end to end. On a lattice, a site is known by its place.
    class     The sites that have the same steps to their neighbours.
    step      An index into the layout's tables: a class and a slot.
    rim       The sites with a bond across an edge of the torus.
    alive     Not yet known to be irrelevant. To trim is to kill the sites with no way in or no way out.
    position  An index into the stack of a search, or into the finished sites that share its arrays.
    root      The site that stands for a cluster.
    lane      One of the 512 bits of a vector. Some kernels keep a whole sample in each. See `lanes`.
    flood     A search pictured as water, which runs along the open arcs. A site that it has reached is wet.

Each `new_*` function allocates a tuple of work arrays, because a kernel allocates nothing. A kernel checks
no index either. To debug one, set NUMBA_BOUNDSCHECK=1, or run it as plain Python with NUMBA_DISABLE_JIT=1.

A constant argument is cast, as in `int64(0)`, or numba would compile the callee again for its value. So is a
narrow integer before arithmetic that could overflow it, since numba widens it and numpy does not. An index is
written `at(i)`, which is i made unsigned.
"""
