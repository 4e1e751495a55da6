"""p_c from R_plus: by its match with the dual's, by Pinson's value, or by its crossing between sizes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    Candidate,
    Caution,
    Doubt,
    Estimator,
    Evidence,
    Finding,
    Note,
    Nu,
    Plotted,
    Regime,
    Reported,
    Yields,
    name_sizes,
    quietly,
)
from sccperc.estimators.fitting import full_fit, matched_roots, settling
from sccperc.estimators.winding_curves import PINSON, Polynomials, WindingCurves, above
from sccperc.lattices.dual import planar_dual
from sccperc.lattices.symmetry import has_quarter_turn
from sccperc.statistics.bootstrap import DATA, error, z_between
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Z_LIMIT
from sccperc.statistics.expansion import evaluate, slope
from sccperc.statistics.limits import fit_curves

Route = Literal["dual", "pinson", "crossing"]

_LEANS = 5.0  # standard errors; a false flag would withhold p_c


@dataclass(frozen=True)
class WindingFit(Reported):
    """How the roots were found."""

    route: Route


def why_not_pinson(given: Evidence) -> str | None:
    """Why the R_plus of a lattice in one piece need not tend to Pinson's value for the square torus."""
    if given.model.has_straight_lines or not given.the(Nu).is_planar:
        return "the lattice is not known to be isotropic with nu = 4/3"
    return None if has_quarter_turn(given.model) else "no symmetry makes its torus square"


def hidden_drift(curves: Sequence[WindingCurves]) -> bool:
    """Whether opposite directions differ, and by no less at the largest size than at half of it."""
    half = min(curves, key=lambda each: abs(2 * each.size - curves[-1].size))
    large, small = (
        each.runs[0].directions[:, :2] - each.runs[0].directions[:, 2:] for each in (curves[-1], half)
    )
    return bool(
        np.any(
            np.abs(large[DATA]) > np.maximum(_LEANS * error(large), np.abs(small[DATA]) - 2 * error(large))
        )
    )


def _lean(curves: WindingCurves) -> float:
    """How far apart in p two opposite directions reach the same probability; at most 1."""
    run = curves.runs[0]
    gap = np.abs(run.directions[DATA, :2] - run.directions[DATA, 2:]).max()
    return float(gap / max(run.polynomials["plus"][DATA, 1], gap))


def _less_dual(polynomials: Polynomials) -> np.ndarray:
    return polynomials["up"] - polynomials["dual_up"]


def find_roots(
    curves: Sequence[WindingCurves], excess: Callable[[Polynomials], np.ndarray], fewest: int, wanted: str
) -> Yields[Curve | None]:
    found = {each.size: each.root(excess) for each in curves}
    points = {size: variants for size, variants in found.items() if variants is not None}
    lost = [size for size in found if size not in points]
    # An open box's curves come here too. They have no R_plus, since nothing winds in a box.
    experiment = "winding" if "plus" in curves[-1].runs[0].polynomials else "spanning"
    # If the largest size fails, the small ones may have passed only because their curves are wide.
    if len(points) >= fewest and curves[-1].size in points:
        if lost:
            yield Note(
                f"The {experiment} samples at {name_sizes(lost)} are too far from their root, and are "
                "left out."
            )
        return Curve.of(points)
    if lost and len(curves) >= fewest:
        hint = f"The root at L = {max(points)} is {points[max(points)][DATA]:.4f}. " if points else ""
        yield Caution(
            f"{experiment.title()} gives no {wanted}: at {name_sizes(lost)} there is no root within reach of "
            f"the samples at p = {curves[-1].runs[0].p:.7g}. {hint}If the lattice has a transition, it "
            "needs samples close to it."
        )
    else:
        yield Note(f"{experiment.title()} gives no {wanted}: that takes {fewest} sizes.")
    return None


def crossing_roots(curves: Sequence[WindingCurves]) -> Yields[Curve | None]:
    """Roots of R_plus = level, with a term for how far that level is from the one at which the sizes cross.

    Any level would do. The one at which the largest size meets its half leaves that term small.
    """
    largest, level = curves[-1], curves[-1].runs[0].polynomials["up"][DATA, 0]
    half = min(curves, key=lambda each: abs(2 * each.size - largest.size))
    if (other := half.around(largest.runs[0].p)) is not None:
        own = largest.runs[0].polynomials["up"][:1]
        if (steeper := own[DATA, 1] - other["up"][DATA, 1]) > 0:
            level = evaluate(own, (other["up"][DATA, 0] - level) / steeper)[DATA]
    roots = yield from find_roots(curves, above("up", level), FEWEST_SIZES + 1, "p_c")
    if roots is None:
        return None
    by_size, slopes = {each.size: each for each in curves}, []
    for size, root in zip(roots.sizes, roots.variants[DATA], strict=True):
        near = by_size[size].around(root) or by_size[size].runs[0].polynomials
        slopes.append(slope(near["up"][:1], 0.0)[DATA])
    return replace(roots, term=1 / np.array(slopes))


def _choose(given: Evidence, curves: Sequence[WindingCurves]) -> Yields[tuple[Route, Curve | None]]:
    if planar_dual(given.model.cell) is not None:
        return "dual", (yield from find_roots(curves, _less_dual, FEWEST_SIZES, "p_c"))
    if (reason := why_not_pinson(given)) is None:
        roots = yield from find_roots(curves, above("up", PINSON), FEWEST_SIZES, "p_c")
        crossing = quietly(crossing_roots(curves))
        if roots is None or crossing is None or _agree(given, roots, crossing):
            return "pinson", roots
        reason = "the sizes cross elsewhere"
    yield Note(f"Winding has no dual to match, and does not use Pinson's value because {reason}.")
    return "crossing", (yield from crossing_roots(curves))


def _agree(given: Evidence, *roots: Curve) -> bool:
    first, second = (fit_curves("", "", [matched_roots(given, curve)]) for curve in roots)
    return abs(z_between(first, second)) <= Z_LIMIT


class WindingThreshold(Estimator):
    spaces = ("torus",)
    needs = (WindingCurves, Regime, Nu)
    gives = (Candidate, Doubt, WindingFit)
    quantities = {"p_c": "$p_c$"}
    methods = {"winding": "winding"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        curves = given.every(WindingCurves)
        if not (curves and given.the(Regime).has_threshold_to_find):
            return
        if not any(each.is_movable for each in curves):
            yield Note(
                "Winding gives no p_c: samples at p = 1 or 0 have no slope. At 1, thresholds lend one."
            )
            return
        if not given.model.topology.is_one_piece:
            yield Note("Winding gives no p_c: the lattice is not one piece that fills the plane.")
            return
        if hidden_drift(curves):
            yield Caution(
                "Winding gives no p_c: cycles wind more readily one way than the opposite way, so the "
                "lattice drifts although its arrows add up to nothing. Trust no threshold from L x L "
                "wrapping."
            )
            yield Doubt("opposite directions differ", _lean(curves[-1]))
            return
        route, roots = yield from _choose(given, curves)
        if roots is None:
            return
        curve = matched_roots(given, roots)
        if full := (yield from full_fit("p_c", ["winding"], curve)):
            yield from (Plotted("winding", settling(curve, full)), Candidate(full), WindingFit(route))
        if route == "pinson":
            yield Note(f"The winding p_c assumes that R_plus tends to Pinson's exact value, {PINSON:.9f}.")
