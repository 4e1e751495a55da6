"""MOVED"""

from sccperc.statistics.bootstrap import ByName, Sums  # noqa
