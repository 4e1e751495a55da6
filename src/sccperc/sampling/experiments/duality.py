"""MOVED"""

from sccperc.methods.fast.duality import Duality as Duality
from sccperc.methods.fast.duality import dual_obstacle as dual_obstacle
