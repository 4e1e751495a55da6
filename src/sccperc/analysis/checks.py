"""What every estimate must pass, whichever method made it: its range, and the order of the three R."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from sccperc.methods.context import WRAPPINGS, Context
from sccperc.methods.fitting import flagged
from sccperc.statistics.bootstrap import DATA, with_more_doubt
from sccperc.statistics.estimates import Z_LIMIT, Estimate

THREE_R = [f"R_{kind}" for kind in WRAPPINGS]


def checked(rows: Iterable[Estimate], context: Context) -> list[Estimate]:
    """Return the rows that are possible, moved into range if they lie just outside it. Warn of the others."""
    in_range = []
    for row in rows:
        held = held_in_range(row, context.model.dimension)
        if held:
            in_range.append(held)
        elif row.quantity != "p_c":  # a root may lie past 1, and the best p_c says what that means
            context.log.warn(
                f"{row.quantity} ({row.source or row.method}) is withheld: the fit gives "
                f"{row.value:.4g}, which is impossible. These sizes do not scale yet, so add larger ones."
            )
    wrapping = [row for row in in_range if row.quantity in THREE_R]
    kept = [row for row in in_range if row.quantity not in THREE_R]
    for method in dict.fromkeys(row.method for row in wrapping):
        kept += _in_possible_order([row for row in wrapping if row.method == method], context)
    return kept


def _allowed_range(quantity: str, dimension: int) -> tuple[float, float]:
    """Return the least and the greatest value that a quantity can have."""
    if quantity.startswith(("p_", "R_")):
        return 0, 1
    if quantity in ("beta", "gamma", "nu"):
        return 0, math.inf
    ranges = {"d_f": (0, dimension), "d_h": (1, 2), "tau": (2, math.inf)}
    return ranges.get(quantity, (-math.inf, math.inf))


def held_in_range(row: Estimate, dimension: int) -> Estimate | None:
    """Return the row, moved to the bound if it lies just outside its range, or None if it is far outside."""
    low, high = _allowed_range(row.quantity, dimension)
    if not math.isfinite(row.value + row.total_error):
        return None
    if low <= row.value <= high:
        return row
    bound = float(low if row.value < low else high)
    if abs(row.z(bound)) > Z_LIMIT:
        return None
    return _moved(row, bound)


def _moved(row: Estimate, value: float) -> Estimate:
    """Return the row with another value, and the move added to its error.

    It is flagged, unless it is a threshold, for which 0 and 1 are values like any other.
    """
    move = value - row.value
    variants = with_more_doubt(row.variants + move, move)
    variants[DATA] = value
    moved = replace(row, value=value, systematic=math.hypot(row.systematic, move), variants=variants)
    if row.quantity.startswith("p_"):
        return moved
    return flagged(moved, "extrapolates out of range")


def _in_possible_order(rows: Sequence[Estimate], context: Context) -> Sequence[Estimate]:
    """Return one method's R_any, R_one and R_both, or none of them if they do not fall in that order."""
    if context.model.dimension == 2 and len(rows) == len(THREE_R):
        rows = _with_one_in_the_middle(*rows)
    if all(first.value >= second.value for first, second in pairwise(rows)):
        return rows
    context.log.warn(
        f"The {rows[0].method} limits of R_any, R_one and R_both are withheld: they come out in an "
        "impossible order. These sizes do not scale yet, so add larger ones."
    )
    return []


def _with_one_in_the_middle(along_any: Estimate, along_one: Estimate, along_both: Estimate) -> list[Estimate]:
    """Return the three R with R_any + R_both = 2 R_one restored, if moving one to its bound broke that."""
    move = 2 * along_one.value - along_any.value - along_both.value
    if abs(move) > 1e-12:
        if along_any.value == 1 and along_both.value != 0:
            along_both = _moved(along_both, along_both.value + move)
        elif along_both.value == 0 and along_any.value != 1:
            along_any = _moved(along_any, along_any.value + move)
    return [along_any, along_one, along_both]
