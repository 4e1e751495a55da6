"""Judgements on finished estimates: which is best, whether the methods agree, and the conjectures."""

import math
from collections.abc import Sequence
from itertools import combinations

from sccperc.analysis.bootstrap import error
from sccperc.analysis.results import Comparison, Conjecture, Estimate, find_estimate
from sccperc.analysis.study import as_best

# p_av is missing on purpose: it is precise, but biased by corrections to scaling.
COMPETING_METHODS = ("cell", "out_component", "duality")
CONJECTURES = (("R_one", "3/4", 3 / 4), ("d_h", "4/3", 4 / 3), ("beta", "5/18", 5 / 18))
_QUANTITIES = ("p_c", "R_any", "R_one", "R_both", "beta", "gamma", "nu", "d_f", "tau", "d_h")


def competing_thresholds(estimates: Sequence[Estimate]) -> list[Estimate]:
    found = (find_estimate(estimates, "p_c", method) for method in COMPETING_METHODS)
    return [each for each in found if each and each.total_error > 0]


def compare_methods(thresholds: Sequence[Estimate]) -> tuple[Comparison, ...]:
    comparisons = []
    for first, second in combinations(thresholds, 2):
        total = math.hypot(error(first.rows - second.rows), first.systematic, second.systematic)
        difference = first.value - second.value
        comparisons.append(Comparison(first.method, second.method, difference, difference / total))
    return tuple(comparisons)


def check_conjectures(estimates: Sequence[Estimate]) -> tuple[Conjecture, ...]:
    """The paper's three tests, for those of the quantities that were measured."""
    return tuple(
        Conjecture(quantity, label, value, (best.value - value) / best.total_error)
        for quantity, label, value in CONJECTURES
        if (best := find_estimate(estimates, quantity)) and best.total_error > 0
    )


def best_nu(estimates: Sequence[Estimate]) -> list[Estimate]:
    """The width's, where there is one: hyperscaling only gives back the nu that was assumed."""
    found = find_estimate(estimates, "nu", "width") or find_estimate(estimates, "nu", "hyperscaling")
    return [as_best(found)] if found else []


def in_order(estimates: Sequence[Estimate]) -> tuple[Estimate, ...]:
    """By quantity, each with its best row last."""
    return tuple(sorted(estimates, key=lambda row: (_QUANTITIES.index(row.quantity), row.method == "best")))
