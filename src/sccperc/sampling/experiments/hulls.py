"""MOVED"""

from sccperc.methods.paper.hulls import BoardHulls as BoardHulls  # noqa
from sccperc.methods.paper.hulls import Hulls as Hulls
from sccperc.methods.paper.hulls import LARGEST_IN_LANES as LARGEST_IN_LANES
from sccperc.methods.paper.hulls import LaneHulls as LaneHulls
from sccperc.methods.paper.hulls import _BYTES_A_SITE_IN_LANES as _BYTES_A_SITE_IN_LANES
from sccperc.methods.paper.hulls import _COLUMNS as _COLUMNS
from sccperc.methods.paper.hulls import _LANES as _LANES
from sccperc.methods.paper.hulls import _SHORTEST_BLOCK as _SHORTEST_BLOCK
from sccperc.methods.paper.hulls import _in_lanes as _in_lanes
from sccperc.methods.paper.hulls import _rows_in_lanes as _rows_in_lanes
from sccperc.methods.paper.hulls import _rows_on_boards as _rows_on_boards
