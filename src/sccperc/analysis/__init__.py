"""From a lattice's sums to its estimates. `steps.analyse` has the steps in order; start there."""

from sccperc.analysis.joint import average_lattices
from sccperc.analysis.result import METHOD_LABELS, QUANTITY_LABELS, LatticeResult, Usage, experiments_behind
from sccperc.analysis.steps import analyse

__all__ = [
    "METHOD_LABELS",
    "QUANTITY_LABELS",
    "LatticeResult",
    "Usage",
    "analyse",
    "average_lattices",
    "experiments_behind",
]
