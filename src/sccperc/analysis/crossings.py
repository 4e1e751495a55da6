"""The paper's two estimates of p_c from wrapping thresholds, and nu from the width of their distribution."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from sccperc.analysis.bootstrap import DATA, OTHER_FORM, OTHER_RANGE, summarise, weighted_mean, weights_of
from sccperc.analysis.fitting import extrapolate, fit_power_law, least_squares, stack, unfitted
from sccperc.analysis.grids import Roots, falling_roots, grid_around
from sccperc.analysis.results import WRAPPINGS, Estimate
from sccperc.analysis.study import Study, name_sizes
from sccperc.analysis.wrapping import Distribution, Thresholds

_SMALLEST_INVERSE_NU = 0.05  # a width that falls more slowly than this is not scaling at all


def measure_nu(study: Study, thresholds: Sequence[Thresholds]) -> Estimate | None:
    """width ~ L^(-1/nu). It needs neither p_c nor an assumed exponent."""
    along_one = {each.size: each.distributions["one"] for each in thresholds}
    widths = {size: one.width() for size, one in along_one.items() if one.always_wraps}
    if not widths:
        return None
    fitted = fit_power_law(widths, study.fits)
    study.trends["width"] = fitted.trend
    if fitted.rows is None or fitted.rows.max() > -_SMALLEST_INVERSE_NU:
        return None
    rows, (sizes, y) = fitted.rows.copy(), stack(widths)
    if len(sizes) > 3:
        # The scaling variable is not linear in p, which adds a factor 1 + b L^(-1/nu). That fades too slowly
        # for the fitted sizes to show, so its whole effect counts, measured over every size.
        terms = [np.log(sizes), sizes ** rows[DATA]]
        slope = least_squares(terms, np.log(y[:1]), weights_of(np.log(y)))[DATA, 1]
        rows[OTHER_FORM] = min(slope, -_SMALLEST_INVERSE_NU)
    return summarise("nu", "width", -1 / rows, fitted.trend.line)


def estimate_p_av(study: Study, thresholds: Sequence[Thresholds], nu: np.ndarray | None) -> None:
    """p_av - p_c ~ L^(-1/nu)."""
    if lacking := [each.size for each in thresholds if not each.distributions["both"].always_wraps]:
        study.notes.append(
            f"Some samples at {name_sizes(lacking)} never wrap along some axis. Where that happens p_av and "
            "the width do not exist."
        )
    for kind in WRAPPINGS:
        by_size = {each.size: each.distributions[kind] for each in thresholds}
        points = {size: each.p_av() for size, each in by_size.items() if each.always_wraps}
        if not points:
            continue
        method = f"p_av_{kind}"
        if nu is None:
            study.trends[method] = unfitted(points)
            continue
        fitted = extrapolate(points, 1 / nu, study.fits)
        study.trends[method] = fitted.trend
        if fitted.rows is not None:
            study.estimates.append(summarise("p_c", method, fitted.rows, fitted.trend.line))


def find_crossing(small: Distribution, large: Distribution) -> Roots | None:
    """The root of R_small(p) = R_large(p).

    The difference also vanishes in both tails, where noise makes roots of its own. The crossing is the one
    at which the integral of the difference peaks.
    """

    def difference(p: float | np.ndarray) -> np.ndarray:
        return small.curve(p) - large.curve(p)

    low, high = large.window()
    search = np.linspace(low, high, 25)
    values = difference(search)
    peak = int(values.cumsum().argmax())
    if peak == len(search) - 1 or not values[peak] > 1e-9 or not values[peak + 1] < -1e-9:
        return None
    root = brentq(lambda p: difference(p)[0], search[peak], search[peak + 1], xtol=1e-10)
    grid = grid_around(root, (high - low) / 2)
    return falling_roots(grid, small.probability(grid) - large.probability(grid), root)


def pair_sizes(sizes: Sequence[int]) -> dict[int, int]:
    """Each size with the larger one that is closest to its double."""
    return {
        size: min(sizes[index + 1 :], key=lambda larger: abs(np.log(larger / (2 * size))))
        for index, size in enumerate(sizes[:-1])
    }


def ratio_factor(ratio: np.ndarray, nu: np.ndarray, correction: float) -> np.ndarray:
    """How far R_L = R_bL lies from p_c, relative to b = 2, as [row, pair].

    With R_L = R + a (p - p_c) L^(1/nu) + c L^-theta the root is off by
    (c/a) L^(-theta - 1/nu) (1 - b^-theta)/(b^(1/nu) - 1).
    """

    def offset(b: np.ndarray | float) -> np.ndarray:
        return (1 - b**-correction) / (b ** (1 / nu[:, None]) - 1)

    return offset(ratio) / offset(2.0)


def _extrapolate_crossings(
    study: Study, method: str, points: dict[int, np.ndarray], partner: dict[int, int], nu: np.ndarray | None
) -> Estimate | None:
    if nu is None:
        # With no exponent to extrapolate by, the last step of the roots stands for the steps to come.
        study.trends[method] = unfitted(points)
        if len(points) < 2:
            return None
        _, roots = stack(points)
        last = roots[:, -1].copy()
        last[OTHER_RANGE] = roots[OTHER_RANGE, -2]
        return summarise("p_c", method, last)
    correction = study.fits.correction_exponent
    factor = ratio_factor(np.array([partner[size] / size for size in points]), nu, correction)
    fitted = extrapolate(points, correction + 1 / nu, study.fits, factor=factor, fewest=2)
    study.trends[method] = fitted.trend
    return None if fitted.rows is None else summarise("p_c", method, fitted.rows, fitted.trend.line)


def estimate_cell_to_cell(study: Study, thresholds: Sequence[Thresholds], nu: np.ndarray | None) -> None:
    """p_cc - p_c ~ L^(-1 - 1/nu), for each kind of wrapping, and the weighted mean of the three."""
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
            study.notes.append(f"R_{kind} has no clear cell-to-cell root at {name_sizes(lacking)}.")
        if rootless := sum(each.rootless for each in roots.values()):
            study.notes.append(
                f"Replicas of the cell-to-cell roots of R_{kind} had no root {rootless} times, and were put "
                "at the end of the bracket."
            )
        points = {size: each.rows for size, each in roots.items()}
        if points and (estimate := _extrapolate_crossings(study, f"cell_{kind}", points, partner, nu)):
            found.append(estimate)
    if found:
        study.estimates.extend([*found, summarise("p_c", "cell", weighted_mean([e.rows for e in found]))])
