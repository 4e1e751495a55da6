"""MOVED"""

from sccperc.sampling.experiments.hulls import LaneHulls as SlicedHulls  # noqa
