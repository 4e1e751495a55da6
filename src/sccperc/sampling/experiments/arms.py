"""MOVED"""

from sccperc.methods.fast.arms import Arms as Arms  # noqa
from sccperc.methods.fast.arms import ArmsSampler as ArmsSampler
from sccperc.methods.fast.arms import COUNTS as COUNTS
from sccperc.methods.fast.arms import MOMENTS as MOMENTS
from sccperc.methods.fast.arms import _arcs as _arcs
from sccperc.methods.fast.arms import _box_tables as _box_tables
from sccperc.methods.fast.arms import _channels as _channels
from sccperc.methods.fast.arms import _drawing_cost as _drawing_cost
from sccperc.methods.fast.arms import _numbers_in_patch as _numbers_in_patch
from sccperc.methods.fast.arms import _patch_shape as _patch_shape
from sccperc.methods.fast.arms import _repeats_before as _repeats_before
from sccperc.methods.fast.arms import _z_order as _z_order
