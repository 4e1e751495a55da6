"""nu from the width of the transition, and the choice of the nu that the fits use."""

from collections.abc import Iterator, Sequence

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    PLANAR_NU,
    UPPER_DIMENSION,
    Caution,
    Estimator,
    Evidence,
    Finding,
    LatticeResult,
    Nu,
    Regime,
    Yields,
)
from sccperc.estimators.fitting import class_fit, joint_fit
from sccperc.estimators.wrapping_curves import Distribution, Reductions
from sccperc.statistics.bootstrap import FLAGGED_NU, OTHER_NU, as_input
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best
from sccperc.statistics.grids import falling_roots

_LEAST_RISE = 0.3  # of R_L, for a width to be taken from it
_LARGEST_NU = 10  # a width that falls more slowly than this gives is not scaling at all
# The scaling variable is not linear in p, which adds a factor 1 + b L^(-1/nu) with b under 1.
_BENDING = (0.3, 0.75)


def _as_nu(power: np.ndarray) -> np.ndarray:
    return -1 / np.minimum(power, -1 / _LARGEST_NU)


def _rises(along_one: dict[int, Distribution]) -> dict[int, np.ndarray]:
    """Where an end of the range cuts R_L short, the width of the part of its rise that every size makes."""
    ends = np.array([one.curve([0, 1]) for one in along_one.values()])
    low, high = ends[:, 0].max(), ends[:, 1].min()
    widths = {}
    for size, one in along_one.items() if high - low > _LEAST_RISE else ():
        grid = np.linspace(*one.bracket(), 65)
        curve = one.probability(grid)
        first, last = (
            falling_roots(grid, low + part * (high - low) - curve, grid.mean()) for part in (0.1, 0.9)
        )
        if first and last:
            widths[size] = last.variants - first.variants
    return widths


def _from_width(given: Evidence) -> Yields[Estimate | None]:
    """width ~ L^(-1/nu). It needs neither p_c nor an assumed exponent."""
    along_one = {each.size: each.distributions["one"] for each in given.the(Reductions).thresholds}
    if not (along_one and given.the(Regime).has_threshold_to_find):
        return None
    widths = {size: one.width() for size, one in along_one.items() if one.is_whole}
    if len(widths) < min(len(along_one), FEWEST_SIZES) and not (widths := _rises(along_one)):
        return None
    found = yield from class_fit(
        given, "nu", ["width"], Curve.of(widths, kind="power", expected=_BENDING), _as_nu
    )
    return found if found and found.variants.max() < _LARGEST_NU else None


def _contradicts(measured: Estimate | None, nu: float) -> bool:
    return measured is not None and abs(measured.z(nu)) > Z_LIMIT


def _choose(given: Evidence, measured: Estimate | None) -> Yields[Nu]:
    """4/3 is assumed only where nothing speaks against it."""
    typed, model = given.lattice.nu, given.model
    is_planar = model.dimension == 2 and given.the(Regime).anisotropy is None
    found = f"nu = {measured.value:.3f} +/- {measured.total_error:.3f}" if measured else ""
    if isinstance(typed, int | float) and model.dimension <= UPPER_DIMENSION:
        variants = given.bootstrap.constant(typed)
        if measured and _contradicts(measured, typed):
            variants[FLAGGED_NU] = measured.value
            yield Caution(
                f"The width of the thresholds gives {found}, but the fits take {typed:.3f}. If larger sizes "
                "bear that out, set nu to measured for this lattice."
            )
        return Nu(variants, "config", is_planar and abs(typed - PLANAR_NU) < 0.01)
    if typed is None and is_planar:
        if _contradicts(measured, PLANAR_NU):
            yield Caution(
                f"The width of the thresholds gives {found}, which contradicts 4/3, so the fits take the "
                "measured value. If that is an effect of small sizes, add larger ones or set nu to 4/3."
            )
        elif model.has_straight_lines:
            yield Caution(
                "Arrows that are correlated over long distances can change nu, so 4/3 is not assumed and the "
                "fits take the measured value. Treat the exponents as effective ones."
            )
        else:
            return Nu(given.bootstrap.constant(PLANAR_NU), "assumed", is_planar=True)
    if measured:
        return Nu(as_input(measured.variants, OTHER_NU), "measured", is_planar=False)
    return Nu(None, None, is_planar=False)


class Width(Estimator):
    """Only this nu is ever `best`: hyperscaling gives back the nu that went into beta and gamma."""

    needs = (Reductions, Regime)
    gives = (Nu,)
    quantities = {"nu": r"$\nu$"}
    methods = {"width": "width of the transition"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        measured = yield from _from_width(given)
        yield (yield from _choose(given, measured))
        if measured and given.model.dimension <= UPPER_DIMENSION:  # above it, the width gives 3/d
            yield from (measured, as_best(measured))

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> list[Estimate]:
        return [row for full in joint_fit(results, "nu", "width", _as_nu) for row in (full, as_best(full))]
