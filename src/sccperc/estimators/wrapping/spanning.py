"""An open box: its p_c, and the chances of spanning there."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    UPPER_DIMENSION,
    Candidate,
    CriticalPoint,
    Doubt,
    Estimator,
    Evidence,
    Finding,
    Note,
    Nu,
    Regime,
    Yields,
)
from sccperc.estimators.fitting import ALL_SIZES, class_fit, full_fit, matched_roots
from sccperc.estimators.thresholds.winding import WindingFit, WindingThreshold, crossing_roots
from sccperc.estimators.winding_curves import (
    AtOneP,
    ReduceWinding,
    WindingCurves,
    as_polynomials,
    mean_of,
    totals_by_p,
)
from sccperc.estimators.wrapping.at_threshold import QUANTITIES, reconciled, wrapping_at
from sccperc.estimators.wrapping_curves import Reductions
from sccperc.sampling.experiments.boxes import SPANNING_COUNTS, has_winding
from sccperc.statistics.bootstrap import DATA, most_precise
from sccperc.statistics.curves import SLOW_W, BySize, Curve
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.sums import Sums

_OF_BOX = {"R_path": r"$R_\mathrm{path}$", "R_h": r"$R_\mathrm{h}$"}


class SpanningCurves(WindingCurves):
    """`up` is the chance of a path along the first axis."""


def _at_each_p(given: Evidence, series: Sums) -> Iterator[AtOneP]:
    n_units, counts = given.model.n_units(series.size), {name: (name,) for name in SPANNING_COUNTS}
    for p, totals, others in totals_by_p(given, series, counts, "box_moments"):
        samples = totals.pop("samples")
        totals |= {"up": totals.pop("path"), "one": totals["one"] / given.model.dimension}
        means = {name: mean_of(each, samples) for name, each in totals.items()}
        yield AtOneP(p, int(samples[DATA, 0]), n_units, as_polynomials(given, means, n_units, p), others)


def _on_the_torus(given: Evidence) -> Iterator[Finding]:
    torus = replace(given.lattice, model=given.model.closed)
    given = replace(given, lattice=torus, series={"winding": given.series["spanning"]})
    if curves := [each for each in ReduceWinding().estimate(given) if isinstance(each, WindingCurves)]:
        yield Note("The winding p_c is that of the torus from which the box is cut.")
        yield from WindingThreshold().estimate(replace(given, facts={**given.facts, WindingCurves: curves}))


class SpanningThreshold(Estimator):
    """In the plane from winding, and otherwise where the sizes' R_path cross."""

    spaces = ("box",)
    reads = ("spanning",)
    needs = (Regime, Nu)
    gives = (Candidate, Doubt, WindingFit, SpanningCurves)
    quantities = {"p_c": "$p_c$"}
    methods = {"spanning": "spanning"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        yield Note("The box is open. A strong cluster spans an axis if it touches both of its faces.")
        runs = {each.size: list(_at_each_p(given, each)) for each in given.series["spanning"]}
        curves = [
            SpanningCurves(size, sorted(found, key=lambda run: -run.n_samples))
            for size, found in runs.items()
            if found
        ]
        yield from curves
        if has_winding(given.model):
            yield from _on_the_torus(given)
            return
        can_cross = given.the(Regime).has_threshold_to_find and given.model.topology.is_one_piece
        if not (can_cross and any(each.is_movable for each in curves)):
            return
        if (roots := (yield from crossing_roots(curves))) and (
            full := (yield from full_fit("p_c", ["spanning"], matched_roots(given, roots)))
        ):
            yield Candidate(full)


def _limit(given: Evidence, quantity: str, method: str, points: BySize) -> Yields[Estimate | None]:
    """A face lies a fraction of a bond from where it seems to, which gives a correction of 1/L.

    In ordinary percolation in the plane none is slower (Ziff, Phys. Rev. Lett. 69, 2670). A path crosses as
    an ordinary cluster does, so it also feels no crossover between the classes.
    """
    if quantity != "R_path" and not given.model.is_undirected:
        return class_fit(given, quantity, [method], Curve.of(points, w=SLOW_W))
    return full_fit(quantity, [method], Curve.of(points, w=(1.0, 1.0) if given.the(Nu).is_planar else SLOW_W))


class CriticalSpanning(Estimator):
    spaces = ("box",)
    needs = (SpanningCurves, Reductions, CriticalPoint, Nu)
    quantities = QUANTITIES | _OF_BOX

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        point = given.the(CriticalPoint)
        if (p := point.variants) is None or given.model.dimension >= UPPER_DIMENSION:
            return
        # Samples that cannot be moved would drop the error of p_c.
        movable = [each for each in given.every(SpanningCurves) if each.is_movable or np.ptp(p) == 0]
        values = {each.size: found for each in movable if (found := each.at(p))}
        keys = {"R_path": "up", "R_h": "h", "R_any": "any", "R_one": "one", "R_both": "both"}
        points: dict[tuple[str, str], BySize] = {
            (quantity, "spanning"): {size: each[key] for size, each in values.items()}
            for quantity, key in keys.items()
        }
        for kind, by_size in wrapping_at(given.the(Reductions).thresholds, p, ("path", "h")).items():
            points[f"R_{kind}", ALL_SIZES] = by_size
        fits: list[Estimate] = []
        for (quantity, method), by_size in points.items():
            if len(by_size) >= FEWEST_SIZES:
                fits += filter(None, [(yield from _limit(given, quantity, method, by_size))])
        if fits and given.the(Nu).is_planar:
            yield Note("The limits for paths and for ordinary clusters assume a leading correction of 1/L.")
        three = [fit for fit in fits if fit.quantity in QUANTITIES]
        yield from reconciled(three) if given.model.dimension == 2 else three
        for quantity in _OF_BOX:
            yield from (own := [fit for fit in fits if fit.quantity == quantity])
            yield from most_precise([[fit] for fit in own])
