"""MOVED"""

from sccperc.kernels.lanes import COUNT_BITS as COUNT_BITS
from sccperc.kernels.lanes import POWERS as POWERS
from sccperc.kernels.lanes import RECORD_BITS as RECORD_BITS
from sccperc.kernels.lanes import add_power_sums as add_power_sums
from sccperc.kernels.lanes import count_lanes as count_lanes
