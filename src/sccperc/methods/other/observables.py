"""The user's own observables: the mean at each size, and its power of L or its limit.

The user's function returns named numbers for each sample. Nothing is known of how their means scale, so both
fits are tried: mean ~ L^a, and mean -> a limit. Either is withheld if the points do not allow it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.methods.context import Context, Regime, name_sizes
from sccperc.methods.fitting import keep_curve
from sccperc.methods.fixed_p import means_at, sampled_at
from sccperc.sampling.experiment import COUNTED, PREFIX
from sccperc.statistics.bootstrap import DATA, Sums, summarise
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Estimate, Trend
from sccperc.statistics.limits import DOES_NOT_SETTLE, fit_curves


@dataclass(frozen=True)
class OwnMeans:
    """The means of one observable against L, for its plot."""

    name: str
    p: float  # where the means are taken
    trend: Trend


def estimates(
    sums: Sequence[Sums], p_c: np.ndarray | None, regime: Regime, context: Context
) -> tuple[list[Estimate], list[OwnMeans]]:
    """Return the rows of every observable that is in these sums, and the points of each one's plot."""
    by_name: dict[str, list[Sums]] = {}
    for of_size in sums:
        for column in of_size.names:
            if column.startswith(COUNTED):
                by_name.setdefault(column.removeprefix(COUNTED), []).append(of_size)
    rows = []
    plots = []
    for name, of_name in by_name.items():
        p = _choose_p(name, of_name, p_c, regime, context)
        means = _means(name, of_name, p, regime, context)
        if not means:
            continue
        curve = Curve.of(means, may_diverge=True)
        keep_curve(name, ["power", "limit"], curve, context)
        rows += [summarise(name, f"mean_L{size}", variants) for size, variants in means.items()]
        rows += _power_and_limit(name, curve, context)
        plots.append(OwnMeans(name, float(p[DATA]), _trend(curve, context)))
    return rows, plots


def _means(name: str, sums: Sequence[Sums], p: np.ndarray, regime: Regime, context: Context) -> BySize:
    """Return an observable's mean at p by size, over the samples in which it is not NaN."""
    means = means_at(p, sums, [PREFIX + name, COUNTED + name], regime, context)
    rare = [size for size, mean in means.items() if not np.all(mean[COUNTED + name] > 0)]
    if rare:
        context.log.warn(
            f"{name} is NaN in nearly every sample at {name_sizes(rare)}, so it has no mean there."
        )
    return {
        size: mean[PREFIX + name] / mean[COUNTED + name] for size, mean in means.items() if size not in rare
    }


def _choose_p(
    name: str, sums: Sequence[Sums], p_c: np.ndarray | None, regime: Regime, context: Context
) -> np.ndarray:
    """Return p_c if it is known and enough sizes can be reweighted to it, or else the samples' own p."""
    p = sampled_at(sums)
    assert p is not None
    if p_c is None:
        context.log.note(f"{name} is taken at p = {p:.7g}, where it was sampled, since no p_c is known.")
    elif len(_means(name, sums, p_c, regime, context.silent())) >= min(len(sums), FEWEST_SIZES):
        context.log.note(f"{name} is reweighted to p_c = {p_c[DATA]:.7g}.")
        return p_c
    else:
        context.log.warn(
            f"{name} is taken at p = {p:.7g}, which is too far from p_c = {p_c[DATA]:.7g} to "
            "reweight. For its critical power of L, sample at p_c."
        )
    return context.bootstrap.constant(p)


def _trend(curve: Curve, context: Context) -> Trend:
    """Return the means against L, with a straight line through their logarithms if they are all positive."""
    as_power = replace(curve, kind="power")
    if not as_power.can_be_fitted:
        return curve.unfitted()
    _, trend = straight_line(as_power, context.fits)
    return trend


def _power_and_limit(name: str, curve: Curve, context: Context) -> list[Estimate]:
    """Return the rows `power` and `limit` of an observable's means, or log why one is missing."""
    if len(curve.sizes) < FEWEST_SIZES:
        context.log.warn(
            f"{name} has no power of L and no limit: those take means at {FEWEST_SIZES} sizes. Add sizes."
        )
        return []
    rows = []
    # A mean that is negative at every size has the power of its magnitude.
    sign = -1 if np.all(curve.variants[DATA] < 0) else 1
    magnitude = replace(curve, variants=sign * curve.variants, kind="power")
    if magnitude.can_be_fitted:
        rows.append(fit_curves(name, "power", [magnitude]))
    else:
        context.log.warn(f"{name} has no power of L: its mean changes sign, or is zero within its error.")
    limit = fit_curves(name, "limit", [curve])
    if DOES_NOT_SETTLE in limit.flag:
        context.log.note(f"{name} has no limit, since it keeps moving with L.")
    else:
        rows.append(limit)
    return rows
