"""What every estimate must pass, whichever estimator made it: its range, and the order of the three R."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from sccperc.estimators.base import WRAPPINGS, Caution, Finding
from sccperc.statistics.bootstrap import DATA, widen, with_more_doubt
from sccperc.statistics.estimates import Z_LIMIT, Estimate

OUT_OF_RANGE = "extrapolates out of range"
_WRAPPING = [f"R_{kind}" for kind in WRAPPINGS]


def allowed_range(quantity: str, dimension: int) -> tuple[float, float]:
    if quantity.startswith(("p_", "R_")):
        return 0, 1
    ranges = {"d_f": (0, dimension), "d_h": (1, 2), "tau": (2, math.inf)}
    return ranges.get(quantity, (0 if quantity in ("beta", "gamma", "nu") else -math.inf, math.inf))


def held_in_range(estimate: Estimate, dimension: int) -> Estimate | None:
    """A value just outside is moved to the bound, and the move is added to its error. Others are withheld."""
    low, high = allowed_range(estimate.quantity, dimension)
    if not math.isfinite(estimate.value + estimate.total_error):
        return None
    if low <= estimate.value <= high:
        return estimate
    bound = float(low if estimate.value < low else high)
    return None if abs(estimate.z(bound)) > Z_LIMIT else _moved(estimate, bound)


def _moved(estimate: Estimate, value: float) -> Estimate:
    move = value - estimate.value
    variants = with_more_doubt(estimate.variants + move, move)
    variants[DATA] = value
    moved = replace(
        estimate, value=value, systematic=math.hypot(estimate.systematic, move), variants=variants
    )
    return moved if estimate.quantity.startswith("p_") else widen(moved, OUT_OF_RANGE, 1e-3 * move)


def check_ranges(findings: Iterable[Finding], quantities: Iterable[str], dimension: int) -> Iterator[Finding]:
    """Only an estimator's declared `quantities` have a range: a user's own may be anything."""
    for finding in findings:
        if not (isinstance(finding, Estimate) and finding.quantity in quantities):
            yield finding
        elif held := held_in_range(finding, dimension):
            yield held
        elif finding.quantity != "p_c":  # a root may lie past 1, and the best p_c says what that means
            yield Caution(
                f"{finding.quantity} ({finding.source or finding.method}) is withheld: the fit gives "
                f"{finding.value:.4g}, which is impossible. These sizes do not scale yet, so add larger ones."
            )


def check_wrapping(findings: Sequence[Finding], is_plane: bool) -> Iterator[Finding]:
    """R_any >= R_one >= R_both in every sample. A method whose limits break that order is withheld.

    In the plane R_one is the mean of the others, so if one was moved to its bound, the other follows.
    """
    sets: dict[str, dict[str, Estimate]] = {}
    for each in findings:
        if isinstance(each, Estimate) and each.quantity in _WRAPPING:
            sets.setdefault(each.method, {})[each.quantity] = each
        else:
            yield each
    for rows in (list(each.values()) for each in sets.values()):
        if is_plane and len(rows) == len(_WRAPPING) and (rows[0].value == 1) != (rows[2].value == 0):
            other = 2 * (rows[0].value == 1)
            move = 2 * rows[1].value - rows[0].value - rows[2].value
            rows[other] = _moved(rows[other], rows[other].value + move) if abs(move) > 1e-12 else rows[other]
        if all(first.value >= second.value for first, second in pairwise(rows)):
            yield from rows
        else:
            yield Caution(
                f"The {rows[0].method} limits of R_any, R_one and R_both are withheld: they come out in an "
                "impossible order. These sizes do not scale yet, so add larger ones."
            )
