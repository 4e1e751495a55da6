"""MOVED"""

from sccperc.kernels.planes import BOND_SHIFT as BOND_SHIFT
from sccperc.kernels.planes import NEIGHBOUR_SHIFT as NEIGHBOUR_SHIFT
from sccperc.kernels.planes import SIDE as SIDE
from sccperc.kernels.planes import Layout as Layout
from sccperc.kernels.planes import make_layout as make_layout
from sccperc.kernels.planes import step_of as step_of
