"""MOVED"""

from sccperc.methods.paper.sweeps import between_points as _between_points
