"""p_c from the crossings of R_L(p) at two sizes: p_cc - p_c ~ L^(-1 - 1/nu) (the paper's Eq. 7)."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from sccperc.estimators.base import (
    DIRECTIONS,
    WRAPPINGS,
    Candidate,
    Estimator,
    Evidence,
    Finding,
    Note,
    Nu,
    Plotted,
    Regime,
    Yields,
    name_sizes,
)
from sccperc.estimators.fitting import ALL_SIZES, covering, full_fit, hidden_amplitude, with_shifted_crossings
from sccperc.estimators.wrapping_curves import Distribution, Reductions
from sccperc.statistics.bootstrap import DATA, combine
from sccperc.statistics.curves import Curve, straight_line
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.grids import Roots, falling_roots, grid_around


def find_crossing(small: Distribution, large: Distribution) -> Roots | None:
    """The root of R_small(p) = R_large(p).

    The difference also vanishes in both tails, where noise makes roots of its own. The crossing is the one
    at which the integral of the difference peaks.
    """

    def difference(p: float | np.ndarray) -> np.ndarray:
        return small.curve(p) - large.curve(p)

    low, high = large.bracket()
    search = np.linspace(low, high, 25)
    values = difference(search)
    peak = int(values.cumsum().argmax())
    if peak == len(search) - 1 or not values[peak] > 1e-9 or not values[peak + 1] < -1e-9:
        return None
    root = scipy.optimize.brentq(lambda p: difference(p)[0], search[peak], search[peak + 1], xtol=1e-10)
    grid = grid_around(root, (high - low) / 2)
    return falling_roots(grid, small.probability(grid) - large.probability(grid), root)


def pair_sizes(sizes: Sequence[int]) -> dict[int, int]:
    """Each size with the larger one that is closest to its double."""
    return {
        size: min(sizes[index + 1 :], key=lambda larger: abs(np.log(larger / (2 * size))))
        for index, size in enumerate(sizes[:-1])
    }


def ratio_factor(ratio: np.ndarray, nu: np.ndarray, correction: float) -> np.ndarray:
    """How far R_L = R_bL lies from p_c, relative to b = 2, as [variant, pair].

    With R_L = R + a (p - p_c) L^(1/nu) + c L^-theta the root is off by
    (c/a) L^(-theta - 1/nu) (1 - b^-theta)/(b^(1/nu) - 1).
    """

    def offset(b: np.ndarray | float) -> np.ndarray:
        return (1 - b**-correction) / (b ** (1 / nu[:, None]) - 1)

    return offset(ratio) / offset(2.0)


def _extrapolate_crossings(
    given: Evidence, kind: str, points: dict[int, np.ndarray], partner: dict[int, int]
) -> Yields[Estimate | None]:
    """The paper's line, or the full fit if no nu is known. The full fit of `one` competes."""
    method, nu, correction = f"cell_{kind}", given.the(Nu).variants, given.fits.correction_exponent
    curve, factor = with_shifted_crossings(given.model, Curve.of(points, w=(1.0, 3.5))), np.ones(1)
    if nu is not None:
        # A correction to R_L moves a root by L^(-1/nu) times as much.
        factor, shift = (
            ratio_factor(np.array([partner[size] / size for size in points]), nu, correction),
            1 / float(nu[DATA]),
        )
        lengths = curve.sizes * factor[DATA] ** (-1 / (correction + shift))
        hidden = hidden_amplitude(given.model), 1 + shift
        curve = replace(curve, w=(shift + 0.25, shift + 2.5), lengths=lengths, expected=hidden)
    full = yield from full_fit("p_c", [ALL_SIZES, method] if kind == "one" else [method], curve)
    if full and kind == "one":
        yield Candidate(full)
    if full is None or nu is None:
        yield Plotted(method, curve.unfitted(None if nu is None else correction + 1 / nu))
        return full and replace(full, method=method)
    variants, trend = straight_line(curve, given.fits, correction + 1 / nu, factor)
    yield Plotted(method, trend)
    return covering(full, method, variants, trend.line)


class CellToCell(Estimator):
    """A limit for each kind of wrapping, and the weighted mean of the three."""

    needs = (Reductions, Regime, Nu)
    gives = (Candidate,)
    quantities = {"p_c": "$p_c$"}
    methods = {"cell": "cell-to-cell"} | {
        f"cell_{kind}": f"cell-to-cell, {words}" for kind, words in DIRECTIONS.items()
    }

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if not given.the(Regime).has_threshold_to_find:
            return
        thresholds = given.the(Reductions).thresholds
        by_size = {each.size: each.distributions for each in thresholds}
        partner = pair_sizes(list(by_size))
        found = []
        for kind in WRAPPINGS:
            crossings = {
                size: find_crossing(by_size[size][kind], by_size[larger][kind])
                for size, larger in partner.items()
            }
            roots = {size: each for size, each in crossings.items() if each}
            if lacking := [size for size in crossings if size not in roots]:
                yield Note(f"R_{kind} has no clear cell-to-cell root at {name_sizes(lacking)}.")
            if rootless := sum(each.rootless for each in roots.values()):
                yield Note(
                    f"Replicas of the cell-to-cell roots of R_{kind} had no root {rootless} times, and "
                    "were put at the end of the bracket."
                )
            points = {size: each.variants for size, each in roots.items()}
            if points and (estimate := (yield from _extrapolate_crossings(given, kind, points, partner))):
                found.append(estimate)
        if found:
            yield from (*found, replace(combine(found, [each.error**-2 for each in found]), method="cell"))
