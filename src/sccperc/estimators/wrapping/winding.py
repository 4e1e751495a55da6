"""R_plus at the threshold, and R_any, R_one and R_both where R_plus has its exact value."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    WRAPPINGS,
    Caution,
    CriticalPoint,
    Estimator,
    Evidence,
    Finding,
    LatticeResult,
    Note,
    Nu,
    Plotted,
    Regime,
    Yields,
    quietly,
)
from sccperc.estimators.fitting import ALL_SIZES, class_fit, curves_behind, full_fit, joint_fit, settling
from sccperc.estimators.thresholds.winding import WindingFit, find_roots, hidden_drift, why_not_pinson
from sccperc.estimators.winding_curves import PINSON, WindingCurves, above
from sccperc.estimators.wrapping.at_threshold import QUANTITIES, reconciled
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, most_precise, summarise, weights_of
from sccperc.statistics.curves import USUAL_W, Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, find_estimate
from sccperc.statistics.limits import leading_exponent

BySize = dict[int, dict[str, np.ndarray]]  # L -> a name of `Polynomials` -> variants

_LEVEL = 0.1  # a curve that slows down less than L to minus this power is not settling


def _at(curves: Sequence[WindingCurves], p: Mapping[int, np.ndarray]) -> BySize:
    found = {each.size: each.at(p[each.size]) for each in curves if each.size in p}
    return {size: values for size, values in found.items() if values is not None}


def _curve(values: BySize, name: str) -> Curve:
    return Curve.of({size: each[name] for size, each in values.items()})


def _regressed(values: BySize) -> BySize:
    """Where p cannot move, take off each R the share of R_plus - PINSON that best cancels its noise."""
    plus = _curve(values, "plus").variants
    scale = np.sqrt(weights_of(plus))
    noise = (plus[FIRST_REPLICA:] - plus[DATA]) * scale
    controlled: BySize = {size: {} for size in values}
    for kind in WRAPPINGS:
        own = _curve(values, kind).variants
        share = np.sum((own[FIRST_REPLICA:] - own[DATA]) * scale * noise) / np.sum(noise**2)
        for size, column in zip(values, (own - share * (plus - PINSON)).T, strict=True):
            controlled[size][kind] = column
    return controlled


def _controlled(curves: Sequence[WindingCurves], critical: BySize) -> BySize:
    if not any(each.is_movable for each in curves):
        return _regressed(critical) if critical else {}
    roots = quietly(find_roots(curves, above("plus", PINSON), FEWEST_SIZES, "R"))
    return _at(curves, dict(zip(roots.sizes.tolist(), roots.variants.T, strict=True))) if roots else {}


def _extrapolate(given: Evidence, quantity: str, curve: Curve) -> Yields[Estimate | None]:
    curve = curve.from_size(given.fits.duality_smallest_size, FEWEST_SIZES)
    fit = (
        full_fit if quantity == "R_plus" else partial(class_fit, given)
    )  # R_plus is the same in both classes
    if full := (yield from fit(quantity, ["winding"], curve)):
        yield Plotted(f"winding_{quantity}", settling(curve, full))
    return full


class WindingWrapping(Estimator):
    spaces = ("torus",)
    needs = (WindingCurves, WindingFit, CriticalPoint, Regime, Nu, "p_c")
    quantities = QUANTITIES | {"R_plus": r"$R_\mathrm{plus}$", "w_one": r"$w_\mathrm{one}$"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        curves, point = given.every(WindingCurves), given.the(CriticalPoint)
        if not curves or point.variants is None or not point.is_threshold:
            return
        if not given.model.topology.is_one_piece or hidden_drift(curves):
            return
        critical = _at(curves, {each.size: point.variants for each in curves})
        # Samples that cannot be moved would drop the error of p_c.
        if len(critical) < FEWEST_SIZES or not (
            curves[-1].is_movable or np.isin(point.variants, (0, 1)).all()
        ):
            yield Note(f"Winding gives no R: that takes {FEWEST_SIZES} sizes that were sampled close to p_c.")
            return
        reason = why_not_pinson(given)
        best, plus = find_estimate(given.estimates, "p_c"), None
        if best and best.source == "winding" and given.the(WindingFit).route == "pinson":
            yield Note("R_plus is not measured, since p_c was found by assuming its value.")
        else:
            plus = yield from _extrapolate(given, "R_plus", _curve(critical, "up"))
            yield from filter(None, [plus])
        # Undirected, with like axes, R_one is R_plus, and the control would give back what was assumed.
        directions = curves[0].runs[0].directions[DATA]
        if reason is None and np.array_equal(directions[:2], directions[2:]):
            reason = "its R_one is R_plus"
            if plus is None:
                return
        elif (
            plus
            and reason is None
            and (abs(plus.z(PINSON)) > Z_LIMIT or _curve(critical, "up").keeps_moving(_LEVEL))
        ):
            reason = "R_plus does not agree with it"
            yield Caution(
                f"R_plus tends to {plus.value:.5f} or beyond, and not Pinson's {PINSON:.5f}. "
                "Either p_c is off, or the lattice is in another class. Try larger sizes."
            )
        controlled = {} if reason else _controlled(curves, critical)
        if controlled:
            yield Note(
                "The winding R_any, R_one and R_both assume that R_plus tends to Pinson's exact value, "
                f"{PINSON:.9f}."
            )
        elif reason:
            yield Note(
                f"The winding R are taken at p_c, and not where R_plus has Pinson's value, because {reason}."
            )
        fits = []
        for kind in WRAPPINGS:
            fits.append((yield from _extrapolate(given, f"R_{kind}", _curve(controlled or critical, kind))))
        yield from reconciled([fit for fit in fits if fit])

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        yield from reconciled([row for name in QUANTITIES for row in joint_fit(results, name, "winding")])
        yield from joint_fit(results, "R_plus", "winding")
        if curves := curves_behind(results, "R_one", "winding"):
            w = summarise("w_one", "best", leading_exponent(curves))
            # The data, and not the ends of the range that was tried, must decide it.
            yield from [w] if w.z(USUAL_W[0]) > Z_LIMIT and w.z(USUAL_W[1]) < -Z_LIMIT else []


class BestWrapping(Estimator):
    """One method gives R_any, R_one and R_both, so that they keep their identity."""

    needs = (*QUANTITIES, "R_plus")
    quantities = {name: label for name, label in WindingWrapping.quantities.items() if name != "w_one"}

    def estimate(self, given: Evidence) -> Iterator[Estimate]:
        return self.average((), given.estimates)

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        three = [row for row in earlier if row.quantity in QUANTITIES]
        yield from most_precise(
            [[row for row in three if row.method == name] for name in ("winding", "spanning", ALL_SIZES)]
        )
        yield from (as_best(row) for row in earlier if row.quantity == "R_plus")
