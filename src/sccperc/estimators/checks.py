"""What every estimate must pass, whichever estimator made it: its range, and the order of the three R."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from sccperc.estimators.base import Caution, Finding
from sccperc.estimators.facts import WRAPPINGS
from sccperc.statistics.bootstrap import DATA, widen, with_more_doubt
from sccperc.statistics.estimates import Z_LIMIT, Estimate

OUT_OF_RANGE = "extrapolates out of range"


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
    move = bound - estimate.value
    if abs(move) > Z_LIMIT * estimate.total_error:
        return None
    rows = with_more_doubt(estimate.rows + move, move)
    rows[DATA] = bound
    moved = replace(estimate, value=bound, systematic=math.hypot(estimate.systematic, move), rows=rows)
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


def check_order(estimates: Sequence[Estimate]) -> Iterator[Finding]:
    """R_any >= R_one >= R_both in every sample. A method whose limits break that order is withheld."""
    names = [f"R_{kind}" for kind in WRAPPINGS]
    values = {(row.quantity, row.method): row.value for row in estimates}
    broken = {
        method
        for _, method in values
        for larger, smaller in combinations(names, 2)
        if values.get((larger, method), math.inf) < values.get((smaller, method), -math.inf)
    }
    yield from (row for row in estimates if not (row.quantity in names and row.method in broken))
    if broken:
        yield Caution(
            "The limits of R_any, R_one and R_both are withheld: they come out in an impossible order. These "
            "sizes do not scale yet, so add larger ones."
        )
