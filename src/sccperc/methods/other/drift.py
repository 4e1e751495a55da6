"""The two thresholds of a lattice whose arrows have a net drift.

Under a drift, clusters are long and thin, and L x L samples do not scale. Out-components first run on for
ever at p_c, which is a threshold of *directed* percolation. It is found as in `out_components`, with directed
percolation's tau and sigma.

A giant strong cluster needs cycles that run against the drift too, and appears only at a higher p_strong. In
the plane that is where out-components on the dual lattice cease to be unbounded, so growth finds it as well.
"""

from collections.abc import Sequence
from typing import NamedTuple

from sccperc.methods.context import Context, Regime
from sccperc.methods.paper.out_components import GrowthFit, Scaling, fit_growth
from sccperc.sampling.experiments import experiment_for
from sccperc.sampling.experiments.drift import LENGTH, SURVIVAL
from sccperc.sampling.experiments.dual_growth import dual_grid, never_closes_up
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best
from sccperc.statistics.sums import Sums

# The leading correction is one step in a cluster's length.
DIRECTED = Scaling(
    "directed", "p_c", "out_component", tau=2 + SURVIVAL, sigma=0.39151, omega=LENGTH, may_cross_over=True
)
DUAL = DIRECTED._replace(quantity="p_strong", method="dual_growth", grid=dual_grid, grows_with_p=False)


def applies(regime: Regime, context: Context) -> bool:
    """Return whether the lattice has a drift, and a threshold of directed percolation to find."""
    model = context.model
    return model.has_drift and model.topology.span == model.dimension and not regime.is_settled


def threshold(sums: Sequence[Sums], regime: Regime, context: Context) -> GrowthFit:
    """Return p_c in the plane from out-components, or log why it is not measured."""
    model = context.model
    log = context.log
    log.note("L x L samples do not scale under a drift, so they give no threshold, R or exponents.")
    if regime.transition == "at_zero" and not sums:
        return GrowthFit()
    obstacle = experiment_for("growth", model).why_not(model)
    if model.spreads_at_zero:
        log.note("p_c = 0, since the arcs that are always open hold a path that runs on for ever.")
    elif obstacle:
        log.warn(f"p_c is not measured. Under a drift that takes growth, which cannot run here: {obstacle}.")
    elif not sums:
        log.warn("p_c is not measured. Under a drift that takes the growth experiment, so add it.")
    elif model.dimension == 2:  # above it, `high_dimensions` reads these samples
        return fit_growth(sums, DIRECTED, context)
    return GrowthFit()


class StrongThreshold(NamedTuple):
    """The rows for p_strong, or the finding that there is none."""

    rows: list[Estimate]
    is_never_strong: bool = False  # no giant strong cluster appears, even at p = 1


def strong_threshold(sums: Sequence[Sums], p_c: Estimate | None, context: Context) -> StrongThreshold:
    """Return p_strong, where a giant strong cluster appears, from out-components on the dual."""
    model = context.model
    log = context.log
    if never_closes_up(model):
        log.note(
            "There is no p_strong: no cycle can run against the drift, so no giant strong cluster appears "
            "at any p."
        )
        return StrongThreshold([], is_never_strong=True)
    if not sums:
        reason = experiment_for("dual_growth", model).why_not(model) or "it takes the dual_growth experiment"
        log.note(f"p_strong is not measured: {reason}.")
        return StrongThreshold([])
    fit = fit_growth(sums, DUAL, context)
    p_strong = fit.threshold
    if p_strong is None:
        return StrongThreshold([], is_never_strong=fit.percolates_at_one)
    if p_c and p_c.value - p_strong.value > Z_LIMIT * (p_c.total_error + p_strong.total_error):
        log.warn("p_strong is withheld: it comes out below p_c, which is impossible. Raise the cutoff.")
        return StrongThreshold([])
    if p_c and p_c.value < p_strong.value:
        log.note(
            f"Between p_c = {p_c.value:.4f} and p_strong = {p_strong.value:.4f} directed paths run on for "
            "ever, but no giant strong cluster exists. The figures show a large one there only because "
            "such paths wind round a torus."
        )
    return StrongThreshold([p_strong, as_best(p_strong)])
