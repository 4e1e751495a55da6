"""Chooses among the values that different methods give: the nu that the fits use, and the results to quote.

A *row* is an `Estimate`: one method's value of one quantity. A *flag* on an estimate names a check that it
failed. The value to quote is the *best* row. It is a copy of the most precise estimate, with unflagged ones
preferred. Its method is "best", and its `source` names the method that it came from.

R_any, R_one and R_both are the chances at p_c of wrapping round the torus along any axis, along one given
axis and along both. d_f is the fractal dimension of the strongly-connected clusters. A `Regime` holds what
was known of the lattice before any fit, such as whether it has a transition.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sccperc.analysis.checks import THREE_R, held_in_range
from sccperc.methods.context import (
    NO_TRANSITION,
    PLANAR_NU,
    UPPER_DIMENSION,
    Context,
    CriticalPoint,
    Nu,
    Regime,
    Transition,
)
from sccperc.methods.fitting import ALL_SIZES
from sccperc.methods.paper.cluster_sizes import beta_from, gamma_from, tau_from
from sccperc.statistics.bootstrap import (
    FLAGGED_NU,
    METHODS_DISAGREE,
    OTHER_NU,
    OTHER_THRESHOLD,
    as_input,
    discount,
    most_precise,
    summarise,
    widen,
    with_more_doubt,
    z_between,
)
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, is_beyond_limit

_INVERSE_NU_ALONG = 1 / 1.7338  # of directed percolation, along its drift


def choose_nu(measured: Estimate | None, regime: Regime, context: Context) -> Nu:
    """Return the nu for the fits to use, given the one `measured` from the width of the transition.

    A number in the config comes first. Next is 4/3, for an isotropic plane lattice, unless the measurement or
    the kind of arrows speaks against it. Last is the measured value. With none of these, nu is left unknown.
    """
    model = context.model
    typed = context.lattice.nu
    is_planar = model.dimension == 2 and regime.anisotropy is None
    if isinstance(typed, int | float) and model.dimension <= UPPER_DIMENSION:
        variants = context.bootstrap.constant(typed)
        if measured and abs(measured.z(typed)) > Z_LIMIT:
            variants[FLAGGED_NU] = measured.value
            context.log.warn(
                f"{_width_gives(measured)}, but the fits take {typed:.3f}. If larger sizes bear that out, "
                "set nu to measured for this lattice."
            )
        return Nu(variants, "config", is_planar and abs(typed - PLANAR_NU) < 0.01)
    if typed is None and is_planar:
        if measured and abs(measured.z(PLANAR_NU)) > Z_LIMIT:
            context.log.warn(
                f"{_width_gives(measured)}, which contradicts 4/3, so the fits take the measured value. If "
                "that is an effect of small sizes, add larger ones or set nu to 4/3."
            )
        elif model.has_straight_lines:
            context.log.warn(
                "Arrows that are correlated over long distances can change nu, so 4/3 is not assumed and the "
                "fits take the measured value. Treat the exponents as effective ones."
            )
        else:
            return Nu(context.bootstrap.constant(PLANAR_NU), "assumed", is_planar=True)
    if measured:
        return Nu(as_input(measured.variants, OTHER_NU), "measured")
    return Nu()


def _width_gives(nu: Estimate) -> str:
    return f"The width of the thresholds gives nu = {nu.value:.3f} +/- {nu.total_error:.3f}"


@dataclass(frozen=True)
class Comparison:
    """Two methods' values of p_c with their total errors, before any disagreement widened those."""

    first: str
    second: str
    values: tuple[tuple[float, float], tuple[float, float]]
    z: float

    @property
    def agree(self) -> bool:
        return not is_beyond_limit(self.z)


class Choice(NamedTuple):
    """The outcome of setting the methods' values of p_c against each other."""

    chosen: Estimate | None  # it may lie outside the range of p
    rows: list[Estimate]  # the candidates, flagged where they disagree
    comparisons: list[Comparison]


def choose_threshold(
    candidates: Sequence[Estimate], largest_size: int, regime: Regime, context: Context
) -> Choice:
    """Compare the methods' values of p_c, and choose the most precise, with unflagged ones preferred.

    An exact threshold in the config, or one that follows from the lattice's definition, is chosen instead.

    `largest_size` is the largest L at which the wrapping probability is known for every p. It sets the error
    when the only evidence is that samples wrap even at p = 0.
    """
    model = context.model
    constant = context.bootstrap.constant
    exact = context.lattice.exact_threshold
    if exact is not None and model.topology.span > 1:
        typed = summarise("p_c", "exact", constant(exact))
        rows, comparisons = _cross_check([*candidates, typed], context)
        if candidates and all(abs(row.z(exact)) > Z_LIMIT for row in candidates):
            least_miss = min((row.value - exact for row in candidates), key=abs)
            typed = widen(typed, "the samples contradict it", least_miss)
        return Choice(typed, rows[:-1], comparisons)
    if model.spreads_at_zero:
        return Choice(summarise("p_c", "definition", constant(0)), [], [])
    if regime.is_settled and regime.transition == "at_one":
        return Choice(summarise("p_c", "definition", constant(1)), [], [])
    if regime.transition == "at_zero" and not candidates:
        context.log.note(f"p_c = 0 as far as these sizes can tell, since {regime.reason}.")
        # Directed paths wrap a torus as soon as they are as long as it, a little below their threshold.
        nearly_zero = with_more_doubt(constant(0), largest_size**-_INVERSE_NU_ALONG)
        return Choice(summarise("p_c", "wrapping_at_zero", nearly_zero), [], [])
    rows, comparisons = _cross_check(candidates, context)
    chosen = min(rows, key=lambda row: (bool(row.flag), row.total_error), default=None)
    return Choice(chosen, rows, comparisons)


def _cross_check(thresholds: Sequence[Estimate], context: Context) -> tuple[list[Estimate], list[Comparison]]:
    """Compare each pair of values of p_c. Return the estimates, and the list of comparisons.

    An estimate that another contradicts comes back flagged, and with a wider error.
    """
    worst_z = {row.method: 0.0 for row in thresholds}
    comparisons = []
    for first, second in combinations(thresholds, 2):
        values = ((first.value, first.total_error), (second.value, second.total_error))
        pair = Comparison(first.method, second.method, values, z_between(first, second))
        comparisons.append(pair)
        if pair.agree:
            continue
        for method in (first.method, second.method):
            worst_z[method] = max(worst_z[method], abs(pair.z))
        context.log.warn(
            f"The {pair.first} and {pair.second} values of p_c differ by {abs(pair.z):.1f} total "
            "errors, so their errors are widened. Try larger sizes."
        )
    rows = []
    for row in thresholds:
        z = worst_z[row.method]
        rows.append(discount(row, METHODS_DISAGREE, z) if z and row.total_error else row)
    return rows, comparisons


def best_threshold(
    chosen: Estimate, regime: Regime, context: Context
) -> tuple[Estimate | None, CriticalPoint]:
    """Return the chosen p_c as the best row, and the p at which to measure the R and the exponents.

    The row is None if the value lies clearly outside 0 to 1, since there is then no transition.
    """
    transition = _transition_at(chosen)
    measured = f"{chosen.value:.6f} +/- {chosen.total_error:.6f}"
    best = held_in_range(chosen, context.model.dimension)
    if best is None:
        context.log.note(f"There is no transition: {chosen.method} finds that it would need p = {measured}.")
        return None, CriticalPoint(transition=transition)
    if transition != "below_one" and chosen.total_error:
        context.log.note(f"p_c is {round(best.value)} within errors: {chosen.method} finds {measured}.")
    if best.flag:
        context.log.warn(
            f"p_c is flagged ({best.flag}), and so is all that is taken at it. Try a larger scale."
        )
    p_c = as_input(best.variants, OTHER_THRESHOLD)
    point = CriticalPoint(
        p_c if regime.scales else None, is_threshold=True, threshold=p_c, transition=transition
    )
    return as_best(best), point


def _transition_at(p_c: Estimate) -> Transition:
    """Return where a threshold lies with respect to p = 0 and 1, given its error."""
    if p_c.z(1) > Z_LIMIT:
        return "none"
    if p_c.z(1) >= -Z_LIMIT:
        return "at_one"
    if p_c.z(0) > Z_LIMIT:
        return "below_one"
    if p_c.z(0) >= -Z_LIMIT:
        return "at_zero"
    return "below_zero"


def point_without_threshold(sampled_p: float | None, regime: Regime, context: Context) -> CriticalPoint:
    """Return the p at which to measure the R and the exponents when no method gave a p_c.

    It is `sampled_p`, where the samples were taken, and the user is warned. The result holds no p if there
    are no such samples, or if the lattice has no threshold that comparing sizes could find.
    """
    has_no_transition = regime.transition in NO_TRANSITION
    if has_no_transition and regime.reason:
        context.log.note(f"There is no transition: {regime.reason}.")
    if sampled_p is None or has_no_transition or not regime.has_threshold_to_find:
        return CriticalPoint(transition=regime.transition)
    context.log.warn(
        f"No p_c was measured, so everything else is taken at p = {sampled_p:.7g}, where it was sampled, and "
        "its errors assume that this is the threshold. Run the thresholds experiment or set exact_threshold."
    )
    return CriticalPoint(context.bootstrap.constant(sampled_p), transition=regime.transition)


def out_degrees(rows: Sequence[Estimate], context: Context) -> list[Estimate]:
    """Return the mean number of open arrows that leave a site, at the best p_c and the best p_strong.

    p_strong is where a giant strongly-connected cluster appears, if arrows with a net direction put that
    above p_c. The list is empty for bond and site percolation: it is for models in which p only adds
    directions to the bonds. The out-degree is linear in p, so the threshold's errors carry over in
    proportion.
    """
    model = context.model
    if model.is_diluted:
        return []
    at_zero = model.out_degree(0)
    slope = model.out_degree(1) - at_zero
    names = {"p_c": "out_degree", "p_strong": "out_degree_strong"}
    degrees = []
    for row in rows:
        if row.method == "best" and row.quantity in names:
            degree = summarise(names[row.quantity], "best", at_zero + slope * row.variants)
            degrees.append(replace(degree, source=row.source, flag=row.flag))
    return degrees


def best_wrapping(rows: Sequence[Estimate]) -> list[Estimate]:
    """Return the best rows of R_any, R_one, R_both and R_plus, the chance that some cycle winds upward.

    The first three all come from one method, so that in the plane they keep R_any + R_both = 2 R_one.
    """
    by_method = [
        [row for row in rows if row.quantity in THREE_R and row.method == method]
        for method in ("winding", "spanning", ALL_SIZES)
    ]
    return [*most_precise(by_method), *(as_best(row) for row in rows if row.quantity == "R_plus")]


def best_exponents(rows: Sequence[Estimate], nu: np.ndarray | None, d: int | None) -> list[Estimate]:
    """Return the best row of d_f, and the tau, beta and gamma that follow from it in d dimensions.

    They follow by the hyperscaling relations, such as tau = 1 + d/d_f. Where those do not hold, pass None for
    d to get d_f alone. If nu is None, beta and gamma are left out.
    """
    full_fits = [[row] for row in rows if row.quantity == "d_f" and row.method in (ALL_SIZES, "arms")]
    best = list(most_precise(full_fits))
    if not (best and d):
        return best
    (d_f,) = best
    best.append(tau_from(d_f, d))
    if nu is not None:
        best += [beta_from(d_f, nu, d), gamma_from(d_f, nu, d)]
    return best
