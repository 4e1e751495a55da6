"""Turns the summed samples of a lattice into estimates of p_c and the exponents. Start at `steps.analyse`."""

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
