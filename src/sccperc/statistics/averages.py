"""From several estimates to one: their mean, or the best of them. Either is flagged if they disagree."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, summarise, widen
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best

INPUTS_DISAGREE, METHODS_DISAGREE = "inputs disagree", "methods disagree"


def z_between(first: Estimate, second: Estimate) -> float:
    return first.z(second.value, second.total_error)


def discount(estimate: Estimate, reason: str, z: float) -> Estimate:
    """For a value that something contradicts by z errors: its total error grows by that factor."""
    return widen(estimate, reason, estimate.total_error * math.sqrt(z**2 - 1))


def combine(terms: Sequence[Estimate], weights: Sequence[float] | None = None) -> Estimate:
    """Their mean, which is flagged if two of them differ. Systematic errors add as if all had one sign."""
    rows = np.stack([each.rows for each in terms], axis=1)
    mixed = np.average(rows, axis=1, weights=weights)
    shifts = np.average(np.abs(rows - rows[DATA]), axis=1, weights=weights)
    mixed[:FIRST_REPLICA] = (mixed[DATA] + np.copysign(shifts, mixed - mixed[DATA]))[:FIRST_REPLICA]
    return check_agreement(summarise(terms[0].quantity, terms[0].method, mixed), terms)


def check_agreement(mean: Estimate, terms: Sequence[Estimate]) -> Estimate:
    worst = max((abs(z_between(*pair)) for pair in combinations(terms, 2)), default=0.0)
    if worst == math.inf:
        return widen(mean, INPUTS_DISAGREE, max(abs(each.value - mean.value) for each in terms))
    return discount(mean, INPUTS_DISAGREE, worst) if worst > Z_LIMIT else mean


def most_precise(methods: Sequence[Sequence[Estimate]]) -> Iterator[Estimate]:
    """Of methods that each give a set of values, the fullest, unflagged set with the smallest errors."""
    chosen = min(
        methods,
        key=lambda rows: (-len(rows), any(row.flag for row in rows), sum(row.total_error for row in rows)),
        default=(),
    )
    for best in chosen:
        z = max(
            abs(z_between(best, row)) for rows in methods for row in rows if row.quantity == best.quantity
        )
        yield as_best(discount(best, METHODS_DISAGREE, z) if z > Z_LIMIT and best.total_error else best)
