"""Checks that estimates are physically possible, whichever method made them.

Each must lie in its quantity's range, as a probability lies between 0 and 1. And the *three R*, the chances
of wrapping round the torus along any axis, along one given axis and along both, must obey
R_any >= R_one >= R_both.

A *row* is an `Estimate`: one method's value of one quantity. A *flag* on an estimate names a check that it
failed.
"""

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
    """Return the estimates that are possible, and drop the others with a warning.

    One that lies outside its range, but within errors of it, is moved to the bound and kept. A p_c that is
    out of range is dropped without a warning.
    """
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
    """Return the estimate if it is in its range, and otherwise move it to the bound or return None.

    It is moved if it lies within `Z_LIMIT` total errors of the bound.
    """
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
    """Return the estimate with another value, and the distance moved added to its error in quadrature.

    It is flagged as out of range, unless it is a threshold, which may well be exactly 0 or 1.
    """
    move = value - row.value
    variants = with_more_doubt(row.variants + move, move)
    variants[DATA] = value
    moved = replace(row, value=value, systematic=math.hypot(row.systematic, move), variants=variants)
    if row.quantity.startswith("p_"):
        return moved
    return flagged(moved, "extrapolates out of range")


def _in_possible_order(rows: Sequence[Estimate], context: Context) -> Sequence[Estimate]:
    """Return one method's three R if R_any >= R_one >= R_both. Otherwise warn, and return none of them."""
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
    """Return the three R, adjusted so that R_any + R_both = 2 R_one, as must hold in the plane.

    Moving R_any down to 1, or R_both up to 0, breaks that identity. The other of the two is then moved to
    restore it.
    """
    move = 2 * along_one.value - along_any.value - along_both.value
    if abs(move) > 1e-12:
        if along_any.value == 1 and along_both.value != 0:
            along_both = _moved(along_both, along_both.value + move)
        elif along_both.value == 0 and along_any.value != 1:
            along_any = _moved(along_any, along_any.value + move)
    return [along_any, along_one, along_both]
