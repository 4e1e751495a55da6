"""MOVED"""

from sccperc.methods.fast.winding import BATCH_UNITS as BATCH_UNITS  # noqa
from sccperc.methods.fast.winding import DIRECTIONS as DIRECTIONS
from sccperc.methods.fast.winding import InLanes as InLanes
from sccperc.methods.fast.winding import LANES as LANES
from sccperc.methods.fast.winding import MOMENTS as MOMENTS
from sccperc.methods.fast.winding import Winding as Winding
from sccperc.methods.fast.winding import WindingSampling as WindingSampling
from sccperc.methods.fast.winding import _MOST_WEIGHTED as _MOST_WEIGHTED
from sccperc.methods.fast.winding import _has_dual as _has_dual
from sccperc.methods.fast.winding import _samples_counted as _samples_counted
from sccperc.methods.fast.winding import moment_names as moment_names
from sccperc.methods.fast.winding import moments_of as moments_of
from sccperc.methods.fast.winding import reason_against_lanes as reason_against_lanes
from sccperc.methods.fast.winding import shortest_block as shortest_block
from sccperc.methods.fast.winding import vectors_in_block as vectors_in_block
