"""Finds p_c from where the wrapping probabilities of two sizes cross (the paper's Sec. IV A).

R_L(p) is the chance that a strongly-connected cluster wraps round a torus of size L. There are three *kinds*
of wrapping: along `any` axis, along `one` given axis, and along `both`. At the threshold R_L hardly depends
on L. So the cell-to-cell *root* p_cc, at which R_L(p) = R_2L(p) (Eq. 7), lies close to p_c. If R_L(p_c) has a
correction of 1/L, then

    p_cc - p_c ~ L^(-1 - 1/nu).

The roots are taken to infinite L in two ways. The paper's *line* is a straight line against that power of L
(Fig. 7b and Table I). The *full fit* fits all the sizes with a series of corrections that starts at L^-w, and
its error includes how the value moves as small sizes are dropped.

This method takes no samples of its own. It gets R_L(p) from the histograms, made in `wrapping`, of the number
of occupied bonds at which samples first wrap.

An uncertain number is held as an array of *variants*: its value in the data, its value as each systematic
error moves it, and its value in each bootstrap resampling of the data, or *replica*.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from sccperc.methods.context import WRAPPINGS, Context, Nu, Regime, name_sizes
from sccperc.methods.fitting import (
    ALL_SIZES,
    crossover_shift,
    full_fit,
    hidden_amplitude,
    line_estimate,
    mean_of_rows,
)
from sccperc.methods.paper.wrapping import Distribution, Histograms, of_kind
from sccperc.statistics.bootstrap import DATA, with_more_doubt
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.reweighting import Roots, falling_roots, grid_around


class CellToCell(NamedTuple):
    """The values of p_c that the crossings give."""

    rows: list[Estimate]  # Table I: the paper's line for each kind of wrapping, and their weighted mean
    candidate: Estimate | None  # the full fit for wrapping along one axis, which competes to be the best p_c


def thresholds(histograms: Sequence[Histograms], regime: Regime, nu: Nu, context: Context) -> CellToCell:
    """Return p_c from the cell-to-cell roots of each kind of wrapping."""
    if not regime.has_threshold_to_find:
        return CellToCell([], None)
    partner = pair_sizes([of_size.size for of_size in histograms])
    rows = []
    candidate = None
    for kind in WRAPPINGS:
        roots = _roots(kind, histograms, partner, context)
        if not roots:
            continue
        line, full = _extrapolate(kind, roots, partner, nu, context)
        if line:
            rows.append(line)
        if kind == "one":
            candidate = full
    if rows:
        mean = mean_of_rows(rows, weights=[row.error**-2 for row in rows])
        rows.append(replace(mean, method="cell"))
    return CellToCell(rows, candidate)


def pair_sizes(sizes: Sequence[int]) -> dict[int, int]:
    """Return, for each size but the largest, the larger size that is closest to its double."""
    return {
        size: min(sizes[index + 1 :], key=lambda larger: abs(np.log(larger / (2 * size))))
        for index, size in enumerate(sizes[:-1])
    }


def _roots(
    kind: str, histograms: Sequence[Histograms], partner: Mapping[int, int], context: Context
) -> BySize:
    """Return, by size, the variants of the p at which R_L crosses that of the larger size `partner[L]`.

    Sizes with no clear crossing are left out, and named in the log.
    """
    by_size = of_kind(kind, histograms)
    crossings = {size: find_crossing(by_size[size], by_size[larger]) for size, larger in partner.items()}
    roots = {size: crossing for size, crossing in crossings.items() if crossing}
    lacking = [size for size in crossings if size not in roots]
    if lacking:
        context.log.note(f"R_{kind} has no clear cell-to-cell root at {name_sizes(lacking)}.")
    rootless = sum(root.rootless for root in roots.values())
    if rootless:
        context.log.note(
            f"Replicas of the cell-to-cell roots of R_{kind} had no root {rootless} times, and were put at "
            "the end of the bracket."
        )
    return {size: root.variants for size, root in roots.items()}


def find_crossing(small: Distribution, large: Distribution) -> Roots | None:
    """Return the root of R_small(p) = R_large(p), or None if the curves do not clearly cross.

    The difference R_small - R_large also vanishes in both tails, where noise makes false roots. It is
    positive below the true crossing and negative above, so the root taken is the one at which its integral
    peaks.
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


def _extrapolate(
    kind: str, roots: BySize, partner: Mapping[int, int], nu: Nu, context: Context
) -> tuple[Estimate | None, Estimate | None]:
    """Return two estimates of p_c from the roots of one kind of wrapping: the line's and the full fit's.

    The line needs nu. If that is not known, the full fit takes its place. Both are None with too few sizes.
    """
    method = f"cell_{kind}"
    methods = [ALL_SIZES, method] if kind == "one" else [method]
    curve = Curve.of(roots, w=(1.0, 3.5))
    shift = crossover_shift(context.model, max(roots))
    curve = replace(curve, variants=with_more_doubt(curve.variants, shift))
    if nu.variants is None:
        context.log.trends[method] = curve.unfitted()
        full = full_fit("p_c", methods, curve, context)
        return (replace(full, method=method) if full else None), full

    theta = context.fits.correction_exponent
    factor = ratio_factor(np.array([partner[size] / size for size in roots]), nu.variants, theta)
    # A correction to R_L moves a root by L^(-1/nu) times as much, so every exponent gains 1/nu.
    inverse_nu = 1 / float(nu.variants[DATA])
    curve = replace(
        curve,
        w=(inverse_nu + 0.25, inverse_nu + 2.5),
        lengths=curve.sizes * factor[DATA] ** (-1 / (theta + inverse_nu)),
        expected=(hidden_amplitude(context.model), 1 + inverse_nu),
    )
    power = theta + 1 / nu.variants
    full = full_fit("p_c", methods, curve, context)
    if full is None:
        context.log.trends[method] = curve.unfitted(power)
        return None, None
    intercept, trend = straight_line(curve, context.fits, power, factor)
    context.log.trends[method] = trend
    return line_estimate(full, method, intercept, trend.line), full


def ratio_factor(ratio: np.ndarray, nu: np.ndarray, theta: float) -> np.ndarray:
    """Return how many times as far from p_c the root of R_L = R_bL lies as that of R_L = R_2L.

    The result is an array [variant of nu, b], for each b in `ratio`. It lets pairs of sizes whose ratio is
    not 2 share one line with the others. With R_L = R + a (p - p_c) L^(1/nu) + c L^-theta, the root lies
    (c/a) L^(-theta - 1/nu) (1 - b^-theta)/(b^(1/nu) - 1) from p_c.
    """

    def offset(b: np.ndarray | float) -> np.ndarray:
        return (1 - b**-theta) / (b ** (1 / nu[:, None]) - 1)

    return offset(ratio) / offset(2.0)
