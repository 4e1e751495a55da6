"""Every estimator. The order of the rows in estimates.csv, and their labels, follow from this list."""

from pkgutil import resolve_name

from sccperc.estimators.base import CriticalPoint, Estimator, Nu, Regime

_LISTED = (
    "wrapping_curves:ReduceThresholds",
    "regime:FindRegime",
    "thresholds.first_wrapping:FirstWrapping",
    "thresholds.cell_to_cell:CellToCell",
    "thresholds.out_component:OutComponents",
    "thresholds.other_growth:DirectedThreshold",
    "thresholds.other_growth:FreeGrowth",
    "thresholds.duality:DualityRoots",
    "winding_curves:ReduceWinding",
    "thresholds.winding:WindingThreshold",
    "thresholds.best:BestThreshold",
    "thresholds.other_growth:StrongThreshold",
    "thresholds.best:OutDegree",
    "fixed_p:MeasureClusters",
    "wrapping.at_threshold:CriticalWrapping",
    "wrapping.winding:WindingWrapping",
    "wrapping.winding:BestWrapping",
    "wrapping.at_threshold:OneAxisOnly",
    "exponents.clusters:Exponents",
    "exponents.arms:Arms",
    "exponents.clusters:BestExponents",
    "exponents.hulls:HullDimension",
    "exponents.nu:Width",
    "sweeps:Sweeps",
    "exponents.size_distribution:SizeDistributions",
    "observables:OwnObservables",
    "wrapping.spanning:SpanningThreshold",
    "wrapping.spanning:CriticalSpanning",
    "digraph:RandomDigraph",
)
ESTIMATORS: dict[str, Estimator] = {
    kind.__name__: kind() for kind in (resolve_name(f"sccperc.estimators.{line}") for line in _LISTED)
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
