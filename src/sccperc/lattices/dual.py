"""MOVED"""

from sccperc.lattices.topology import DUAL_ARROWS as DUAL_ARROWS
from sccperc.lattices.topology import planar_dual as planar_dual
