"""Every estimator. The order of the rows in estimates.csv, and their labels, follow from this list."""

from sccperc.estimators.base import CriticalPoint, Estimator, Nu, Regime
from sccperc.estimators.exponents.arms import Arms
from sccperc.estimators.exponents.clusters import BestExponents, Exponents
from sccperc.estimators.exponents.hulls import HullDimension
from sccperc.estimators.exponents.nu import Width
from sccperc.estimators.exponents.size_distribution import SizeDistributions
from sccperc.estimators.fixed_p import MeasureClusters
from sccperc.estimators.observables import OwnObservables
from sccperc.estimators.regime import FindRegime
from sccperc.estimators.sweeps import Sweeps
from sccperc.estimators.thresholds.best import BestThreshold, OutDegree
from sccperc.estimators.thresholds.cell_to_cell import CellToCell
from sccperc.estimators.thresholds.duality import DualityRoots
from sccperc.estimators.thresholds.first_wrapping import FirstWrapping
from sccperc.estimators.thresholds.other_growth import DirectedThreshold, FreeGrowth, StrongThreshold
from sccperc.estimators.thresholds.out_component import OutComponents
from sccperc.estimators.thresholds.winding import WindingThreshold
from sccperc.estimators.winding_curves import ReduceWinding
from sccperc.estimators.wrapping.at_threshold import CriticalWrapping, OneAxisOnly
from sccperc.estimators.wrapping.winding import BestWrapping, WindingWrapping
from sccperc.estimators.wrapping_curves import ReduceThresholds

ESTIMATORS: dict[str, Estimator] = {
    type(estimator).__name__: estimator
    for estimator in (
        ReduceThresholds(),
        FindRegime(),
        FirstWrapping(),
        CellToCell(),
        OutComponents(),
        DirectedThreshold(),
        FreeGrowth(),
        DualityRoots(),
        ReduceWinding(),
        WindingThreshold(),
        BestThreshold(),
        StrongThreshold(),
        OutDegree(),
        MeasureClusters(),
        CriticalWrapping(),
        WindingWrapping(),
        BestWrapping(),
        OneAxisOnly(),
        Exponents(),
        Arms(),
        BestExponents(),
        HullDimension(),
        Width(),
        Sweeps(),
        SizeDistributions(),
        OwnObservables(),
    )
}


def quantity_labels() -> dict[str, str]:
    return {name: label for each in ESTIMATORS.values() for name, label in each.quantities.items()}


def method_labels() -> dict[str, str]:
    return {name: label for each in ESTIMATORS.values() for name, label in each.methods.items()}


def running_order() -> list[Estimator]:
    """As listed, but each after all that give what it needs."""
    order: list[Estimator] = []

    def visit(estimator: Estimator, waiting: tuple[Estimator, ...]) -> None:
        if estimator in waiting:
            raise ValueError(f"{type(estimator).__name__} needs something that waits for it")
        if estimator in order:
            return
        for other in _suppliers(estimator):
            visit(other, (*waiting, estimator))
        order.append(estimator)

    for estimator in ESTIMATORS.values():
        visit(estimator, ())
    return order


def experiments_behind(quantity: str) -> set[str]:
    """Those whose samples give the quantity, and do not only say what may be assumed and where p_c is."""
    found = [each for each in ESTIMATORS.values() if quantity in each.quantities]
    for estimator in found:
        suppliers = (
            other for other in _suppliers(estimator) if not {Regime, Nu, CriticalPoint} & set(other.gives)
        )
        found += [other for other in suppliers if other not in found]
    return {name for estimator in found if CriticalPoint not in estimator.gives for name in estimator.reads}


def _suppliers(estimator: Estimator) -> list[Estimator]:
    return [
        other
        for other in ESTIMATORS.values()
        if other is not estimator and {*other.gives, *other.quantities} & set(estimator.needs)
    ]
