"""MOVED"""

from sccperc.kernels.lanes import set_lanes as set_lanes
from sccperc.kernels.lanes import to_lanes as to_lanes
from sccperc.kernels.lanes import to_rows as to_rows
