"""MOVED"""

from sccperc.kernels.boards.hulls import BOTH_AXES as BOTH_AXES
from sccperc.kernels.boards.hulls import Walks as Walks
from sccperc.kernels.boards.hulls import may_wrap as may_wrap
from sccperc.kernels.boards.hulls import new_walks as new_walks
from sccperc.kernels.boards.hulls import wrapping_loops as wrapping_loops
