"""The wrapping probabilities from R_L(p_c): the paper's line against 1/L, and the full fit."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    UPPER_DIMENSION,
    WRAPPINGS,
    CriticalPoint,
    Estimator,
    Evidence,
    Finding,
    LatticeResult,
    Note,
    Plotted,
)
from sccperc.estimators.fitting import (
    ALL_SIZES,
    class_fit,
    covering,
    hidden_amplitude,
    joint_fit,
    mean_across,
)
from sccperc.estimators.fixed_p import ClusterMeans
from sccperc.estimators.wrapping_curves import Reduced, Reductions
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, summarise, with_more_doubt
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Estimate, as_best
from sccperc.statistics.grids import covering_grid, interpolate

QUANTITIES = {f"R_{kind}": rf"$R_\mathrm{{{kind}}}$" for kind in WRAPPINGS}


def reconciled(fits: Sequence[Estimate]) -> list[Estimate]:
    """In the plane R_any + R_both = 2 R_one at every size. Their limits share what they miss that by."""
    if len(fits) < len(WRAPPINGS) or not (variance := fits[0].total_error ** 2 + fits[2].total_error ** 2):
        return list(fits)
    excess = fits[0].variants + fits[2].variants - 2 * fits[1].variants
    excess[:FIRST_REPLICA] = excess[DATA]

    def moved(fit: Estimate) -> Estimate:
        move = excess * fit.total_error**2 / variance
        new = summarise("", "", with_more_doubt(fit.variants - move, move[DATA]))
        return replace(
            fit, value=new.value, error=new.error, systematic=new.systematic, variants=new.variants
        )

    return [moved(fits[0]), fits[1], moved(fits[2])]


def wrapping_at(
    thresholds: Sequence[Reduced], p: np.ndarray, kinds: Sequence[str] = WRAPPINGS
) -> dict[str, BySize]:
    """R_L at each variant's own p."""
    grid = covering_grid(p)
    return {
        kind: {
            each.size: interpolate(grid, each.distributions[kind].probability(grid), p) for each in thresholds
        }
        for kind in kinds
    }


class CriticalWrapping(Estimator):
    needs = (Reductions, CriticalPoint, ClusterMeans)
    quantities = QUANTITIES
    methods = {"at_p_c": "$R_L(p_c)$ against $1/L$", ALL_SIZES: "all sizes"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if (p := given.the(CriticalPoint).variants) is None:
            return
        if given.model.dimension >= UPPER_DIMENSION:
            yield Note("No R is given: in six dimensions and more they creep up to 1 at the threshold.")
            return
        thresholds, clusters = given.the(Reductions).thresholds, given.the(ClusterMeans)
        # Exactly at p = 1 the flags of the clusters experiment say as much as thresholds, and come cheaper.
        use_flags = len(thresholds) < FEWEST_SIZES or bool(np.all(p == 1))
        use_flags &= len(clusters.largest) >= min(len(thresholds), FEWEST_SIZES)
        wrapping = clusters.wrapping if use_flags else wrapping_at(thresholds, p)
        hidden = hidden_amplitude(given.model), 1.0
        curves = {
            f"R_{kind}": Curve.of(points, expected=hidden) for kind, points in wrapping.items() if points
        }
        power, fits = given.bootstrap.constant(given.fits.correction_exponent), []
        for quantity, curve in curves.items():
            full = yield from class_fit(given, quantity, (ALL_SIZES, "at_p_c"), curve)
            if full is None or len(curve.sizes) < FEWEST_SIZES:
                yield Plotted(quantity, curve.unfitted(power))
                continue
            # With the same weights, the three lines keep R_one the mean of the other two.
            variants, trend = straight_line(curve, given.fits, power, weighted_as=curves["R_one"])
            yield from (Plotted(quantity, trend), covering(full, "at_p_c", variants, trend.line))
            fits.append(full)
        yield from reconciled(fits) if given.model.dimension == 2 else fits

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        yield from (row for name in QUANTITIES for row in mean_across(results, name, "at_p_c", "R_one"))
        yield from reconciled([row for name in QUANTITIES for row in joint_fit(results, name, ALL_SIZES)])


class OneAxisOnly(Estimator):
    """On a plane torus that is not square: the chance of wrapping along one axis and not the other."""

    needs = (ClusterMeans,)
    quantities = {"R_h_only": r"$R_\mathrm{h\ only}$", "R_v_only": r"$R_\mathrm{v\ only}$"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if given.model.dimension != 2 or len(set(given.model.cell.aspect)) == 1:
            return
        for clusters in given.every(ClusterMeans):
            both = clusters.wrapping["both"]
            for axis, quantity in enumerate(self.quantities if len(both) >= FEWEST_SIZES else ()):
                only = Curve.of(
                    {size: variants[:, axis] - both[size] for size, variants in clusters.by_axis.items()}
                )
                if (full := (yield from class_fit(given, quantity, [ALL_SIZES], only))) and full.total_error:
                    yield from (full, as_best(full))
