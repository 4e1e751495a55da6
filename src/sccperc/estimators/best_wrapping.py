"""The best R: those of the method with the smallest total error. One method gives all three."""

from collections.abc import Iterator, Sequence

from sccperc.estimators.base import Estimator, Evidence
from sccperc.estimators.best_threshold import METHODS_DISAGREE
from sccperc.estimators.critical_wrapping import QUANTITIES
from sccperc.estimators.fitting import ALL_SIZES
from sccperc.estimators.results import LatticeResult
from sccperc.estimators.winding_wrapping import WindingWrapping
from sccperc.statistics.averages import discount, z_between
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, find_estimate


def _best(estimates: Sequence[Estimate]) -> Iterator[Estimate]:
    """A value is flagged if the other method contradicts it."""
    by_method = [
        [row for row in estimates if row.method == method and row.quantity in QUANTITIES]
        for method in ("winding", ALL_SIZES)
    ]
    by_method.sort(
        key=lambda rows: (-len(rows), any(row.flag for row in rows), sum(row.total_error for row in rows))
    )
    for best in by_method[0]:
        z = max(
            (abs(z_between(best, row)) for row in by_method[1] if row.quantity == best.quantity), default=0
        )
        yield as_best(discount(best, METHODS_DISAGREE, z) if z > Z_LIMIT and best.total_error else best)
    if plus := find_estimate(estimates, "R_plus", "winding"):
        yield as_best(plus)


class BestWrapping(Estimator):
    needs = (*QUANTITIES, "R_plus")
    quantities = {name: label for name, label in WindingWrapping.quantities.items() if name != "w_one"}

    def estimate(self, given: Evidence) -> Iterator[Estimate]:
        return _best(given.estimates)

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        return _best(earlier)
