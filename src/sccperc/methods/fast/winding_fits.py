"""p_c and the limits of the wrapping probabilities, from the curves of `winding`.

R_plus is the chance that some cycle winds upward. Each size gives a root in p, and the roots tend to p_c.
There are three *routes* to a root, the best first:

    dual        R_plus equals that of the dual lattice;
    pinson      R_plus has the exact value of ordinary percolation on a square torus;
    crossing    R_plus has whatever value the sizes cross at.

R_any, R_one and R_both are taken at the p where R_plus has Pinson's value, size by size, if that may be
assumed. This cancels most of their noise, and needs no p_c.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.lattices import Model
from sccperc.lattices.symmetry import has_quarter_turn
from sccperc.lattices.topology import planar_dual
from sccperc.methods.context import WRAPPINGS, Context, Nu, Regime, name_sizes
from sccperc.methods.fast.winding import Polynomials, WindingCurves, excess_over
from sccperc.methods.fitting import (
    approach_to_limit,
    full_fit,
    matching_roots_curve,
    present,
    reconciled,
    universal_fit,
)
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, error, weights_of, z_between
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate
from sccperc.statistics.limits import fit_curves
from sccperc.statistics.reweighting import evaluate, slope

# H. T. Pinson's probability that critical percolation wraps a square torus along a given axis.
PINSON = 0.521058290

Route = Literal["dual", "pinson", "crossing"]
Probabilities = dict[int, dict[str, np.ndarray]]  # variants by size, and then by a name of `Polynomials`

_CLEAR_DRIFT = 5.0  # standard errors between opposite directions; a false alarm would withhold p_c
_SLOWEST_SETTLING = 0.1  # a curve that slows down less than L to minus this power has no limit


class WindingFit(NamedTuple):
    """The threshold from winding and its route, or else the drift that rules a threshold out."""

    threshold: Estimate | None = None
    route: Route | None = None
    drift: float | None = None  # how far apart in p two opposite directions reach the same probability


def threshold(curves: Sequence[WindingCurves], regime: Regime, nu: Nu, context: Context) -> WindingFit:
    """Return p_c as the limit of each size's root, by the best route that the lattice allows."""
    if not (curves and regime.has_threshold_to_find):
        return WindingFit()
    log = context.log
    if not any(of_size.is_movable for of_size in curves):
        log.note("Winding gives no p_c: samples at p = 1 or 0 have no slope. At 1, thresholds lend one.")
        return WindingFit()
    if not context.model.topology.is_one_piece:
        log.note("Winding gives no p_c: the lattice is not one piece that fills the plane.")
        return WindingFit()
    if _has_hidden_drift(curves):
        log.warn(
            "Winding gives no p_c: cycles wind more readily one way than the opposite way, so the "
            "lattice drifts although its arrows add up to nothing. Trust no threshold from L x L wrapping."
        )
        return WindingFit(drift=_drift_in_p(curves[-1]))

    route, roots = _roots_by_best_route(curves, nu, context)
    if roots is None:
        return WindingFit()
    if route == "pinson":
        log.note(f"The winding p_c assumes that R_plus tends to Pinson's exact value, {PINSON:.9f}.")
    curve = matching_roots_curve(roots, nu, context)
    p_c = full_fit("p_c", ["winding"], curve, context)
    if p_c is None:
        return WindingFit()
    log.trends["winding"] = approach_to_limit(curve, p_c)
    return WindingFit(p_c, route)


def _half_the_largest(curves: Sequence[WindingCurves]) -> WindingCurves:
    """Return the curves of the size that is nearest to half the largest."""
    return min(curves, key=lambda of_size: abs(2 * of_size.size - curves[-1].size))


def _asymmetry(curves: WindingCurves) -> np.ndarray:
    """Return the chances of winding up less down, and right less left, as [variant, axis]."""
    directions = curves.runs[0].directions
    return directions[:, :2] - directions[:, 2:]


def _has_hidden_drift(curves: Sequence[WindingCurves]) -> bool:
    """Return whether opposite directions clearly differ, and by no less at the largest size than at half."""
    large = _asymmetry(curves[-1])
    small = _asymmetry(_half_the_largest(curves))
    least = np.maximum(_CLEAR_DRIFT * error(large), np.abs(small[DATA]) - 2 * error(large))
    return bool(np.any(np.abs(large[DATA]) > least))


def _drift_in_p(curves: WindingCurves) -> float:
    """Return how far apart in p two opposite directions reach the same probability, and at most 1."""
    gap = np.abs(_asymmetry(curves)[DATA]).max()
    return float(gap / max(curves.runs[0].polynomials["plus"][DATA, 1], gap))


def _why_not_pinson(model: Model, nu: Nu) -> str | None:
    """Return why R_plus need not tend to Pinson's value on this lattice, or None if it should."""
    if model.has_straight_lines or not nu.is_planar:
        return "the lattice is not known to be isotropic with nu = 4/3"
    if not has_quarter_turn(model):
        return "no symmetry makes its torus square"
    return None


def _roots_by_best_route(
    curves: Sequence[WindingCurves], nu: Nu, context: Context
) -> tuple[Route, Curve | None]:
    """Return the first route that the lattice allows, and its roots if enough sizes have one."""
    if planar_dual(context.model.cell) is not None:
        return "dual", _find_roots(curves, _excess_over_dual, FEWEST_SIZES, context)
    reason = _why_not_pinson(context.model, nu)
    if reason is None:
        roots = _find_roots(curves, excess_over("up", PINSON), FEWEST_SIZES, context)
        crossing = crossing_roots(curves, context.silent())
        if roots is None or crossing is None or _have_one_limit(roots, crossing, nu, context):
            return "pinson", roots
        reason = "the sizes cross elsewhere"
    context.log.note(f"Winding has no dual to match, and does not use Pinson's value because {reason}.")
    return "crossing", crossing_roots(curves, context)


def _excess_over_dual(polynomials: Polynomials) -> np.ndarray:
    return polynomials["up"] - polynomials["dual_up"]


def _have_one_limit(first: Curve, second: Curve, nu: Nu, context: Context) -> bool:
    """Return whether two sets of roots tend to the same p, within errors."""
    limits = [fit_curves("", "", [matching_roots_curve(roots, nu, context)]) for roots in (first, second)]
    return abs(z_between(*limits)) <= Z_LIMIT


def _find_roots(
    curves: Sequence[WindingCurves],
    excess: Callable[[Polynomials], np.ndarray],
    fewest: int,
    context: Context,
) -> Curve | None:
    """Return the p at which `excess` vanishes at each size, or None if under `fewest` sizes have a root."""
    found = {of_size.size: of_size.root(excess) for of_size in curves}
    roots = {size: root for size, root in found.items() if root is not None}
    lost = [size for size in found if size not in roots]
    # An open box's curves come here too. They have no R_plus, since nothing winds in a box.
    experiment = "winding" if "plus" in curves[-1].runs[0].polynomials else "spanning"
    # If the largest size fails, the small ones may have passed only because their curves are wide.
    if len(roots) >= fewest and curves[-1].size in roots:
        if lost:
            context.log.note(
                f"The {experiment} samples at {name_sizes(lost)} are too far from their root, and are left "
                "out."
            )
        return Curve.of(roots)
    if lost and len(curves) >= fewest:
        hint = f"The root at L = {max(roots)} is {roots[max(roots)][DATA]:.4f}. " if roots else ""
        context.log.warn(
            f"{experiment.title()} gives no p_c: at {name_sizes(lost)} there is no root within reach of "
            f"the samples at p = {curves[-1].runs[0].p:.7g}. {hint}If the lattice has a transition, it "
            "needs samples close to it."
        )
    else:
        context.log.note(f"{experiment.title()} gives no p_c: that takes {fewest} sizes.")
    return None


def crossing_roots(curves: Sequence[WindingCurves], context: Context) -> Curve | None:
    """Return the p at which each size's R_plus has one common level, when its true limit is not known.

    A wrong level moves each root by its error over that size's slope, so the curve carries 1/slope as a term
    for the fit. Any level would do. The one at which the largest size meets its half leaves that term small.
    """
    largest = curves[-1].runs[0]
    up = largest.polynomials["up"][:1]
    level = up[DATA, 0]
    half = _half_the_largest(curves).around(largest.p)
    if half is not None and up[DATA, 1] > half["up"][DATA, 1]:
        steeper = up[DATA, 1] - half["up"][DATA, 1]
        level = evaluate(up, (half["up"][DATA, 0] - level) / steeper)[DATA]
    roots = _find_roots(curves, excess_over("up", level), FEWEST_SIZES + 1, context)
    if roots is None:
        return None
    by_size = {of_size.size: of_size for of_size in curves}
    slopes = []
    for size, root in zip(roots.sizes, roots.variants[DATA], strict=True):
        near = by_size[size].around(root) or by_size[size].runs[0].polynomials
        slopes.append(slope(near["up"][:1], 0.0)[DATA])
    return replace(roots, term=1 / np.array(slopes))


def critical_probabilities(
    curves: Sequence[WindingCurves], p_c: np.ndarray, assumes_pinson: bool, nu: Nu, context: Context
) -> list[Estimate]:
    """Return the limits of R_plus, R_any, R_one and R_both at the threshold.

    `assumes_pinson` says that p_c itself was found from Pinson's value, which R_plus would only give back.
    """
    if not curves or not context.model.topology.is_one_piece or _has_hidden_drift(curves):
        return []
    log = context.log
    at_p_c = _probabilities_at({of_size.size: p_c for of_size in curves}, curves)
    # Samples that cannot be moved would drop the error of p_c, unless that is exactly 0 or 1.
    carries_error = curves[-1].is_movable or np.isin(p_c, (0, 1)).all()
    if len(at_p_c) < FEWEST_SIZES or not carries_error:
        log.note(f"Winding gives no R: that takes {FEWEST_SIZES} sizes that were sampled close to p_c.")
        return []

    plus_curve = _curve("up", at_p_c)
    if assumes_pinson:
        log.note("R_plus is not measured, since p_c was found by assuming its value.")
        plus = None
    else:
        plus = _limit("R_plus", plus_curve, context)

    reason = _why_not_pinson(context.model, nu)
    if reason is None and not _asymmetry(curves[0])[DATA].any():
        # Undirected, with like axes, R_one is R_plus, and would only give back what was assumed.
        reason = "its R_one is R_plus"
        if plus is None:
            return []
    elif (
        reason is None
        and plus
        and (abs(plus.z(PINSON)) > Z_LIMIT or plus_curve.keeps_moving(_SLOWEST_SETTLING))
    ):
        reason = "R_plus does not agree with it"
        log.warn(
            f"R_plus tends to {plus.value:.5f} or beyond, and not Pinson's {PINSON:.5f}. "
            "Either p_c is off, or the lattice is in another class. Try larger sizes."
        )

    if reason:
        log.note(
            f"The winding R are taken at p_c, and not where R_plus has Pinson's value, because {reason}."
        )
    at_pinson = {} if reason else _probabilities_at_pinson(curves, at_p_c, context)
    if at_pinson:
        log.note(
            "The winding R_any, R_one and R_both assume that R_plus tends to Pinson's exact value, "
            f"{PINSON:.9f}."
        )
    limits = [_limit(f"R_{kind}", _curve(kind, at_pinson or at_p_c), context) for kind in WRAPPINGS]
    return present(plus) + reconciled(present(*limits))


def _probabilities_at(p: Mapping[int, np.ndarray], curves: Sequence[WindingCurves]) -> Probabilities:
    """Return each size's probabilities at the p that is given for it, leaving out sizes that are too far."""
    found = {of_size.size: of_size.at(p[of_size.size]) for of_size in curves if of_size.size in p}
    return {size: by_name for size, by_name in found.items() if by_name is not None}


def _curve(name: str, probabilities: Probabilities) -> Curve:
    """Return one named probability as a curve against L."""
    return Curve.of({size: by_name[name] for size, by_name in probabilities.items()})


def _probabilities_at_pinson(
    curves: Sequence[WindingCurves], at_p_c: Probabilities, context: Context
) -> Probabilities:
    """Return each size's probabilities at the p where its R_plus has Pinson's value."""
    if not any(of_size.is_movable for of_size in curves):
        return _regressed_on_plus(at_p_c)
    roots = _find_roots(curves, excess_over("plus", PINSON), FEWEST_SIZES, context.silent())
    if roots is None:
        return {}
    return _probabilities_at(dict(zip(roots.sizes.tolist(), roots.variants.T, strict=True)), curves)


def _regressed_on_plus(probabilities: Probabilities) -> Probabilities:
    """Return each R less the multiple of R_plus - PINSON that best cancels its noise, where p cannot move."""
    plus = _curve("plus", probabilities).variants
    scale = np.sqrt(weights_of(plus))
    noise = (plus[FIRST_REPLICA:] - plus[DATA]) * scale
    regressed: Probabilities = {size: {} for size in probabilities}
    for kind in WRAPPINGS:
        own = _curve(kind, probabilities).variants
        multiple = np.sum((own[FIRST_REPLICA:] - own[DATA]) * scale * noise) / np.sum(noise**2)
        for size, variants in zip(probabilities, (own - multiple * (plus - PINSON)).T, strict=True):
            regressed[size][kind] = variants
    return regressed


def _limit(quantity: str, curve: Curve, context: Context) -> Estimate | None:
    """Return the full fit of one probability, without the smallest sizes."""
    curve = curve.from_size(context.fits.duality_smallest_size, FEWEST_SIZES)
    # R_plus is the same for ordinary and for strong clusters, so it feels no crossover between them.
    fit = full_fit if quantity == "R_plus" else universal_fit
    limit = fit(quantity, ["winding"], curve, context)
    if limit:
        context.log.trends[f"winding_{quantity}"] = approach_to_limit(curve, limit)
    return limit
