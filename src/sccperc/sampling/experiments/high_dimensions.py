"""MOVED"""

from sccperc.methods.other.high_dimensions import GrowthWithoutEdges as GrowthWithoutEdges  # noqa
from sccperc.methods.other.high_dimensions import UnboundedGrowth as UnboundedGrowth
from sccperc.methods.other.high_dimensions import _PILOT_FIRST_CUTOFF as _PILOT_FIRST_CUTOFF
from sccperc.methods.other.high_dimensions import _PILOT_SEEDS as _PILOT_SEEDS
from sccperc.methods.other.high_dimensions import _bends_up as _bends_up
from sccperc.methods.other.high_dimensions import _pilot_cutoff as _pilot_cutoff
from sccperc.methods.other.high_dimensions import _seconds as _seconds
from sccperc.methods.other.high_dimensions import _sites_visited as _sites_visited
from sccperc.methods.other.high_dimensions import arc_tables as arc_tables
from sccperc.methods.other.high_dimensions import find_straight_point as find_straight_point
from sccperc.methods.other.high_dimensions import has_unbounded_pilot as has_unbounded_pilot
from sccperc.methods.other.high_dimensions import is_unbounded as is_unbounded
from sccperc.methods.other.high_dimensions import narrow_grid as narrow_grid
from sccperc.methods.other.high_dimensions import unbounded_pilot_seconds as unbounded_pilot_seconds
