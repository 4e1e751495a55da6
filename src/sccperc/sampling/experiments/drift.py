"""MOVED"""

from sccperc.methods.other.drift import DualGrowth as DualGrowth  # noqa
from sccperc.methods.other.drift import Grow as Grow
from sccperc.methods.other.drift import GrowthWithDrift as GrowthWithDrift
from sccperc.methods.other.drift import LENGTH as LENGTH
from sccperc.methods.other.drift import SURVIVAL as SURVIVAL
from sccperc.methods.other.drift import _BORROWED_CUTOFF as _BORROWED_CUTOFF
from sccperc.methods.other.drift import _BORROWED_SHARE as _BORROWED_SHARE
from sccperc.methods.other.drift import _NODES as _NODES
from sccperc.methods.other.drift import _PILOT_FIRST_CUTOFF as _PILOT_FIRST_CUTOFF
from sccperc.methods.other.drift import _PILOT_OCTAVES as _PILOT_OCTAVES
from sccperc.methods.other.drift import _PILOT_SEEDS as _PILOT_SEEDS
from sccperc.methods.other.drift import _WholeLattices as _WholeLattices
from sccperc.methods.other.drift import _cached_level_point as _cached_level_point
from sccperc.methods.other.drift import _parabolas as _parabolas
from sccperc.methods.other.drift import _seeds_per_lattice as _seeds_per_lattice
from sccperc.methods.other.drift import _spreads as _spreads
from sccperc.methods.other.drift import _torus_for as _torus_for
from sccperc.methods.other.drift import drift_pilot_cutoff as drift_pilot_cutoff
from sccperc.methods.other.drift import drift_pilot_seconds as drift_pilot_seconds
from sccperc.methods.other.drift import dual_grid as dual_grid
from sccperc.methods.other.drift import find_level_point as find_level_point
from sccperc.methods.other.drift import never_closes_up as never_closes_up
