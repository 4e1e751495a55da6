"""The user's own observables: the mean at each size, and its power of L or its limit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    Caution,
    CriticalPoint,
    Estimator,
    Evidence,
    Finding,
    Note,
    Points,
    Regime,
    Reported,
    Yields,
    name_sizes,
    quietly,
)
from sccperc.estimators.fixed_p import reweight_sizes, sampled_at
from sccperc.sampling.experiment import COUNTED, OBSERVABLES, PREFIX
from sccperc.statistics.bootstrap import DATA, summarise
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Trend
from sccperc.statistics.limits import DOES_NOT_SETTLE, fit_curves
from sccperc.statistics.sums import Sums


@dataclass(frozen=True)
class OwnMeans(Reported):
    name: str
    p: float  # where the means are taken
    trend: Trend


def _means(given: Evidence, name: str, series: Sequence[Sums], p: np.ndarray) -> Yields[BySize]:
    """Over the samples in which the observable is not NaN."""
    sums = yield from reweight_sizes(given, series, [PREFIX + name, COUNTED + name], p)
    if rare := [size for size, each in sums.items() if not np.all(each[:, 1] > 0)]:
        yield Caution(f"{name} is NaN in nearly every sample at {name_sizes(rare)}, so it has no mean there.")
    return {size: each[:, 0] / each[:, 1] for size, each in sums.items() if size not in rare}


def _choose_point(given: Evidence, name: str, series: Sequence[Sums]) -> Yields[np.ndarray]:
    """p_c if it is known and enough sizes can be reweighted to it, and otherwise the p of the samples."""
    point, p = given.the(CriticalPoint), sampled_at(series)
    assert p is not None
    if point.threshold is None:
        yield Note(f"{name} is taken at p = {p:.7g}, where it was sampled, since no p_c is known.")
    elif len(quietly(_means(given, name, series, point.threshold))) >= min(len(series), FEWEST_SIZES):
        yield Note(f"{name} is reweighted to p_c = {point.threshold[DATA]:.7g}.")
        return point.threshold
    else:
        yield Caution(
            f"{name} is taken at p = {p:.7g}, which is too far from p_c = {point.threshold[DATA]:.7g} to "
            "reweight. For its critical power of L, sample at p_c."
        )
    return given.bootstrap.constant(p)


def _estimate(given: Evidence, name: str, series: Sequence[Sums]) -> Iterator[Finding]:
    p = yield from _choose_point(given, name, series)
    means = yield from _means(given, name, series, p)
    if not means:
        return
    yield from (summarise(name, f"mean_L{size}", variants) for size, variants in means.items())
    curve = Curve.of(means, may_diverge=True)
    yield Points(name, ("power", "limit"), curve)
    # A mean that is negative at every size has the power of its magnitude.
    is_negative = bool(np.all(curve.variants[DATA] < 0))
    magnitude = replace(curve, variants=-curve.variants if is_negative else curve.variants, kind="power")
    has_line = magnitude.can_be_fitted and not is_negative
    yield OwnMeans(
        name, float(p[DATA]), straight_line(magnitude, given.fits)[1] if has_line else curve.unfitted()
    )
    if len(means) < FEWEST_SIZES:
        yield Caution(
            f"{name} has no power of L and no limit: those take means at {FEWEST_SIZES} sizes. Add sizes."
        )
        return
    if not magnitude.can_be_fitted:
        yield Caution(f"{name} has no power of L: its mean changes sign, or is zero within its error.")
    else:
        yield fit_curves(name, "power", [magnitude])
    limit = fit_curves(name, "limit", [curve])
    if DOES_NOT_SETTLE in limit.flag:
        yield Note(f"{name} has no limit, since it keeps moving with L.")
    else:
        yield limit


class OwnObservables(Estimator):
    reads = (OBSERVABLES,)
    needs = (CriticalPoint, Regime)
    gives = (OwnMeans,)
    methods = {"power": "power of $L$", "limit": "limit at large $L$"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        by_name: dict[str, list[Sums]] = {}
        for series in given.series[OBSERVABLES]:
            for column in series.names:
                if column.startswith(COUNTED):
                    by_name.setdefault(column.removeprefix(COUNTED), []).append(series)
        for name, of_name in by_name.items():
            yield from _estimate(given, name, of_name)
