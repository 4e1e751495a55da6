"""Pure functions from samples to estimates. Other packages take only the names here."""

from sccperc.estimators.best_threshold import Comparison
from sccperc.estimators.bow_tie import PARTS
from sccperc.estimators.chain import analyse_lattice, analyse_with, average_lattices
from sccperc.estimators.crossover import CrossingOver
from sccperc.estimators.distributions import WrappingCurve, wrapping_curve
from sccperc.estimators.facts import PLANAR_NU, UPPER_DIMENSION, WRAPPINGS, CriticalPoint, NeverStrong, Points
from sccperc.estimators.files import load_result, save_result
from sccperc.estimators.networks import NetworkFindings, analyse_network
from sccperc.estimators.observables import OwnMeans
from sccperc.estimators.out_component import GrowthCurves
from sccperc.estimators.registry import ESTIMATORS, experiments_behind, method_labels, quantity_labels
from sccperc.estimators.results import LatticeResult, Usage
from sccperc.estimators.size_distribution import SizeDistribution
from sccperc.estimators.sweeps import SweepCollapse, SweepCurve
from sccperc.estimators.winding_threshold import WindingFit
