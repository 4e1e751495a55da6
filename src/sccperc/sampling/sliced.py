"""MOVED"""

from sccperc.sampling.in_lanes import Flood  # noqa
from sccperc.sampling.in_lanes import Vectors  # noqa
from sccperc.sampling.in_lanes import LaneSampler as SlicedSampler  # noqa
