"""MOVED"""

from sccperc.methods.other.open_box import BoxClusters as BoxClusters  # noqa
from sccperc.methods.other.open_box import BoxLanes as BoxLanes
from sccperc.methods.other.open_box import BoxSearch as BoxSearch
from sccperc.methods.other.open_box import BoxThresholds as BoxThresholds
from sccperc.methods.other.open_box import SPANNING_COUNTS as SPANNING_COUNTS
from sccperc.methods.other.open_box import Spanning as Spanning
from sccperc.methods.other.open_box import has_winding as has_winding
