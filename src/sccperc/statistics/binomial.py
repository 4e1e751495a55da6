"""MOVED"""

from sccperc.statistics.reweighting import LOW_EFFICIENCY, at_least, convolution_matrix, efficiency  # noqa
