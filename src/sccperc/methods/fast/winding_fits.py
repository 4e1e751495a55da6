"""Find p_c and the critical wrapping probabilities from the samples of the `winding` experiment.

That experiment gives *curves*: at each size L, several probabilities as polynomials in p. R_plus is the
chance that some directed cycle winds upward round the torus. R_any, R_one and R_both are the chances that
cycles wind along either axis, along a given one, and along both.

At each size we solve an equation for p, and these *roots* tend to p_c as L grows. There are three equations,
or *routes*, the best first:

    dual        R_plus equals that of the dual lattice, which percolates on the other side of p_c;
    pinson      R_plus equals Pinson's value, which is exact for ordinary percolation on a square torus;
    crossing    R_plus equals the level at which the curves of different sizes cross.

If R_plus may be assumed to tend to Pinson's value, then R_any, R_one and R_both are taken, size by size, at
the p where it has that value. This cancels most of their noise, and needs no p_c.

Limits at large L come from the *full fit*, which fits all the sizes with a series of corrections that starts
at L^-w. An uncertain number is an array of *variants*: its value in the data, under each systematic error,
and in each bootstrap resampling.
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
_SLOWEST_SETTLING = 0.1  # values that settle more slowly than L^-0.1 are taken to have no limit


class WindingFit(NamedTuple):
    """The estimate of p_c and the route that gave it, both None if there is no estimate.

    `drift` is set if there is none because cycles wind more readily in one direction than in the opposite
    one.
    """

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
    """Return P(winds up) - P(winds down) and P(winds right) - P(winds left), as [variant, axis]."""
    directions = curves.runs[0].directions
    return directions[:, :2] - directions[:, 2:]


def _has_hidden_drift(curves: Sequence[WindingCurves]) -> bool:
    """Tell whether cycles favour one direction over its opposite, in a way that does not fade as L grows.

    The difference must be clear at the largest size, and no smaller there, within errors, than at half that
    size.
    """
    large = _asymmetry(curves[-1])
    small = _asymmetry(_half_the_largest(curves))
    least = np.maximum(_CLEAR_DRIFT * error(large), np.abs(small[DATA]) - 2 * error(large))
    return bool(np.any(np.abs(large[DATA]) > least))


def _drift_in_p(curves: WindingCurves) -> float:
    """Return the gap in p between the winding curves of two opposite directions, capped at 1."""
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
    """Return the best route that the lattice allows, with its roots by size, or None if too few have one."""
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
    """Return the root at each size of the polynomial that `excess` makes from that size's probabilities.

    The result is None, and the log says why, if the largest size has no root or under `fewest` sizes have
    one.
    """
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
    """Return the p at which R_plus reaches one common level at each size, or None if too few sizes reach it.

    This serves when the true limit of R_plus at p_c is not known. A level that misses it by e moves each root
    by e/slope, where slope is dR_plus/dp at that size. So the result carries 1/slope as an extra term, whose
    coefficient the fit finds. Any level would then do. We take the one at which the curves of the largest
    size and of half that size cross, which keeps the term small.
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
    """Return estimates of R_plus, R_any, R_one and R_both at p_c, in the limit of large L.

    `assumes_pinson` says that p_c itself was found by setting R_plus to Pinson's value. R_plus is then left
    out, since its estimate would only repeat that assumption.
    """
    if not curves or not context.model.topology.is_one_piece or _has_hidden_drift(curves):
        return []
    log = context.log
    at_p_c = _probabilities_at({of_size.size: p_c for of_size in curves}, curves)
    # Probabilities with no slope in p cannot carry the error of p_c, so they need a p_c of exactly 0 or 1.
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
        # The lattice is undirected and its axes are alike, so R_one equals R_plus. Setting R_plus to Pinson's
        # value would then fix R_one rather than measure it.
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
    """Return each size's probabilities at p[size], leaving out sizes that were sampled too far away."""
    found = {of_size.size: of_size.at(p[of_size.size]) for of_size in curves if of_size.size in p}
    return {size: by_name for size, by_name in found.items() if by_name is not None}


def _curve(name: str, probabilities: Probabilities) -> Curve:
    """Return the values of one named probability at each size, ready to be fitted against L."""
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
    """Return R_any, R_one and R_both at each size, each less a multiple of R_plus - PINSON.

    The multiple is the one that best cancels the noise. This stands in for moving to the p where R_plus is
    PINSON, for samples at p = 0 or 1, whose probabilities have no slope in p.
    """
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
    # With few one-way bonds, strong clusters look like ordinary ones until L is large, and `universal_fit`
    # allows for that slow change. R_plus is the same for both kinds of cluster, so it does not need to.
    fit = full_fit if quantity == "R_plus" else universal_fit
    limit = fit(quantity, ["winding"], curve, context)
    if limit:
        context.log.trends[f"winding_{quantity}"] = approach_to_limit(curve, limit)
    return limit
