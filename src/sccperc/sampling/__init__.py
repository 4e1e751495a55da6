"""What the samplers of several methods share.

    experiment      The class that a method's sampler subclasses, and the `Task` that it is given.
    summands        What the rows of samples add to the stored sums.
    samples         Random streams, and the arrows and keys that are drawn from them.
    configurations  One sample at a fixed p, as a plain list of its open arcs.
    own_code        What the user's own functions depend on, and how they reach other processes.

There are three ways to measure a sample:

    by_search       A search from site to site. It serves any lattice.
    on_boards       Floods that move 512 sites of one square torus at once.
    in_lanes        Floods that move one site of 512 samples at once. They follow `flood_tables`.

Planning and analysis must not import numba. So `configurations`, `by_search`, `in_lanes` and `flood_tables`,
which import kernels at the top, are imported only by the functions that sample.
"""
