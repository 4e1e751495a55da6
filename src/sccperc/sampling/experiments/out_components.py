"""MOVED"""

from sccperc.methods.paper.out_components import GRID_POINTS as GRID_POINTS  # noqa
from sccperc.methods.paper.out_components import Growth as Growth
from sccperc.methods.paper.out_components import GrowthBySites as GrowthBySites
from sccperc.methods.paper.out_components import GrowthByTiles as GrowthByTiles
from sccperc.methods.paper.out_components import GrowthSampling as GrowthSampling
from sccperc.methods.paper.out_components import MAX_CUTOFF as MAX_CUTOFF
from sccperc.methods.paper.out_components import SMALLEST_TILED_CUTOFF as SMALLEST_TILED_CUTOFF
from sccperc.methods.paper.out_components import UpToCutoff as UpToCutoff
from sccperc.methods.paper.out_components import _ICE_STATES_PER_BLOCK as _ICE_STATES_PER_BLOCK
from sccperc.methods.paper.out_components import _LATTICES_PER_BLOCK as _LATTICES_PER_BLOCK
from sccperc.methods.paper.out_components import _LONG_ICE_CUTOFF as _LONG_ICE_CUTOFF
from sccperc.methods.paper.out_components import _ROOM as _ROOM
from sccperc.methods.paper.out_components import _by_tiles as _by_tiles
from sccperc.methods.paper.out_components import _has_tiles as _has_tiles
from sccperc.methods.paper.out_components import _is_plain_ice as _is_plain_ice
from sccperc.methods.paper.out_components import _lattices as _lattices
from sccperc.methods.paper.out_components import _lattices_per_block as _lattices_per_block
from sccperc.methods.paper.out_components import _periods as _periods
from sccperc.methods.paper.out_components import _seeds as _seeds
from sccperc.methods.paper.out_components import arc_masks as arc_masks
from sccperc.methods.paper.out_components import checkpoints as checkpoints
from sccperc.methods.paper.out_components import p_grid as p_grid
from sccperc.methods.paper.out_components import weight_sums as weight_sums
