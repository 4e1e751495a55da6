"""Combines the estimates of several lattices of one universality class, under the lattice name `all`.

A *row* is an `Estimate`: one method's value of one quantity. A *curve* is the quantity at each size L, from
which a row was fitted. Rows from the paper's straight lines are averaged, as in its Tables II and III.

Other rows come from a *full fit*, which fits all the sizes with a series of corrections that starts at L^-w.
Its error includes how the value moves as small sizes are dropped. Those fits are done again as one *joint*
fit of all the lattices' curves. The curves share the limit and w, and each has its own amplitudes of the
corrections.
"""

from collections.abc import Sequence

import numpy as np

from sccperc.analysis.checks import THREE_R
from sccperc.analysis.choices import best_exponents, best_wrapping
from sccperc.analysis.result import LatticeResult, in_order
from sccperc.methods.fitting import ALL_SIZES, UNMEASURED_P_C, flagged, mean_of_rows, reconciled
from sccperc.methods.paper.wrapping import nu_from_power
from sccperc.statistics.bootstrap import summarise
from sccperc.statistics.curves import USUAL_W, Curve, Meaning
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best
from sccperc.statistics.limits import fit_curves, leading_exponent


def average_lattices(results: Sequence[LatticeResult]) -> tuple[Estimate, ...]:
    """Return the combined estimates of some plane lattices. One listed under two names counts once."""
    by_model = {result.lattice.model.fingerprint: result for result in results}
    results = [by_model[fingerprint] for fingerprint in sorted(by_model)]

    rows = _with_best(_joint_fit(results, "nu", "width", nu_from_power))

    for quantity in THREE_R:
        rows += _mean(results, quantity, "at_p_c", weighted_as="R_one")
    for method in (ALL_SIZES, "winding"):
        rows += reconciled([row for quantity in THREE_R for row in _joint_fit(results, quantity, method)])
    rows += _joint_fit(results, "R_plus", "winding")
    rows += _correction_exponent(results)
    rows += best_wrapping(rows)

    rows += _mean(results, "d_f", "from_beta")
    rows += _mean(results, "d_f", "from_gamma")
    rows += _mean(results, "beta", "from_beta")
    rows += _mean(results, "gamma", "from_gamma")
    rows += _mean(results, "nu", "hyperscaling")
    rows += _joint_fit(results, "d_f", ALL_SIZES)
    rows += _joint_fit(results, "d_f", "arms")
    rows += _with_best(_joint_fit(results, "x_flood", "arms", np.negative))
    nu_used = [result.nu.variants for result in results if result.nu.variants is not None]
    rows += best_exponents(rows, np.mean(nu_used, axis=0) if nu_used else None, d=2)

    rows += _mean(results, "d_h", "by_size", weighted_as="d_h")
    rows += _mean(results, "d_h", "unweighted", weighted_as="d_h")
    rows += _with_best(_joint_fit(results, "d_h", ALL_SIZES))
    return in_order(rows)


def _with_best(rows: list[Estimate]) -> list[Estimate]:
    """Return the estimates, and a copy of each under the method "best", which marks the value to quote.

    It is for quantities that only one method measures, so that there is nothing to choose.
    """
    return rows + [as_best(row) for row in rows]


def _mean(
    results: Sequence[LatticeResult], quantity: str, method: str, weighted_as: str | None = None
) -> list[Estimate]:
    """Return the mean over lattices of a quantity by one method, in a list that is empty if none has it.

    The mean is plain, unless `weighted_as` names a quantity. Each lattice is then weighted by 1/error^2, with
    the statistical error of that quantity.
    """
    terms = []
    weights = []
    for result in results:
        term = result.estimate(quantity, method)
        scale = result.estimate(weighted_as or quantity, method)
        if term and scale:
            terms.append(term)
            weights.append(scale.error**-2 if weighted_as and scale.error else 1)
    return [mean_of_rows(terms, weights)] if terms else []


def _curves(results: Sequence[LatticeResult], quantity: str, method: str) -> list[Curve]:
    """Return the curve that was fitted for this quantity and method, from each lattice that has one."""
    curves = [result.curve(quantity, method) for result in results if result.estimate(quantity, method)]
    return [curve for curve in curves if curve]


def _joint_fit(
    results: Sequence[LatticeResult], quantity: str, method: str, meaning: Meaning = np.asarray
) -> list[Estimate]:
    """Return the joint fit of a quantity by one method, in a list that is empty if no lattice has it.

    `meaning` is a function that turns the fitted limit or power of L into the quantity.
    """
    curves = _curves(results, quantity, method)
    if not curves:
        return []
    joint = fit_curves(quantity, method, curves, meaning)
    own_rows = [result.estimate(quantity, method) for result in results]
    if any(row and UNMEASURED_P_C in row.flag for row in own_rows):
        joint = flagged(joint, UNMEASURED_P_C)
    return [joint]


def _correction_exponent(results: Sequence[LatticeResult]) -> list[Estimate]:
    """Return a list with the estimate w_one, or an empty list if the data do not determine it.

    R_one is the chance at p_c of wrapping along one given axis, and it nears its limit as L^-w_one. The
    exponent comes from the joint fit of the R_one that the method `winding` measured.
    """
    curves = _curves(results, "R_one", "winding")
    if not curves:
        return []
    w = summarise("w_one", "best", leading_exponent(curves))
    # The data, and not the ends of the range that was tried, must decide it.
    slowest, fastest = USUAL_W
    return [w] if w.z(slowest) > Z_LIMIT and w.z(fastest) < -Z_LIMIT else []
