"""MOVED"""

from sccperc.sampling.summands import size_bin_edges  # noqa
from sccperc.sampling.summands import bin_of_size  # noqa
