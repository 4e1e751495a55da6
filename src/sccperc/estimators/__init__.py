"""Pure functions from samples to estimates. Other packages take only the names here."""

from sccperc.estimators.base import (
    PLANAR_NU,
    UPPER_DIMENSION,
    WRAPPINGS,
    CriticalPoint,
    LatticeResult,
    NeverStrong,
    Points,
    Usage,
)
from sccperc.estimators.chain import analyse_lattice, analyse_with, average_lattices
from sccperc.estimators.digraph import GiantCurve
from sccperc.estimators.exponents.size_distribution import SizeDistribution
from sccperc.estimators.fitting import CrossingOver
from sccperc.estimators.observables import OwnMeans
from sccperc.estimators.registry import ESTIMATORS, experiments_behind, method_labels, quantity_labels
from sccperc.estimators.sweeps import SweepCollapse, SweepCurve
from sccperc.estimators.thresholds.best import Comparison
from sccperc.estimators.thresholds.out_component import GrowthCurves
from sccperc.estimators.thresholds.winding import WindingFit
from sccperc.estimators.wrapping_curves import WrappingCurve
