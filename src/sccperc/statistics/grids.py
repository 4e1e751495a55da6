"""MOVED"""

from sccperc.statistics.reweighting import Roots, covering_grid, falling_roots, grid_around, interpolate  # noqa
