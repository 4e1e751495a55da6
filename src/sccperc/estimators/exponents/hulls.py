"""The hull dimension: mean hull length ~ L^d_h."""

from collections.abc import Iterator, Sequence
from typing import Any

from sccperc.estimators.base import CriticalPoint, Estimator, Evidence, Finding, LatticeResult, Regime
from sccperc.estimators.fitting import ALL_SIZES, joint_fit, mean_across, power_law
from sccperc.estimators.fixed_p import reweight_sizes
from sccperc.statistics.curves import SLOW_W
from sccperc.statistics.estimates import Estimate, as_best

# One-way bonds add up to about 0.2/L to ln of the length, which a few noisy sizes can hide.
_ONE_WAY: dict[str, Any] = {"w": SLOW_W, "expected": (0.2, 1.0)}
_SUMMED = ("length", "size_by_length", "size")


class HullDimension(Estimator):
    """The paper's seed site picks clusters by size, so the full fit of that weighting is `best`."""

    reads = ("hulls",)
    needs = (CriticalPoint, Regime)
    quantities = {"d_h": "$d_h$"}
    methods = {"by_size": "weighted by size", "unweighted": "unweighted"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if (p := given.the(CriticalPoint).variants) is None:
            return
        if means := (yield from reweight_sizes(given, given.series["hulls"], _SUMMED, p)):
            by_size = {size: each[:, 1] / each[:, 2] for size, each in means.items()}
            even = {size: each[:, 0] for size, each in means.items()}
            form, names = {} if given.model.is_undirected else _ONE_WAY, (ALL_SIZES, "by_size")
            line, full = yield from power_law(given, "d_h", names, by_size, "hull_by_size", **form)
            plain, _ = yield from power_law(given, "d_h", ["unweighted"], even, "hull_unweighted", **form)
            yield from filter(None, (line, plain, full, full and as_best(full)))

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        yield from (row for method in self.methods for row in mean_across(results, "d_h", method, "d_h"))
        yield from (row for full in joint_fit(results, "d_h", ALL_SIZES) for row in (full, as_best(full)))
