"""p_c and tau from out-components above two dimensions, where no exponent is assumed.

A torus that fits in memory is small there, so the clusters grow on a lattice without edges. They are counted
at s = 1, 2, 4, ... as in `out_components`. The local slope of -ln P(>= s) against ln s is

    tau - 2 + B (p - p_c) s^sigma,

and is the same at every large s only at the threshold. Each octave's slope comes from the clusters that
started that octave, so the slopes are independent.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sccperc.methods.context import Context, Regime
from sccperc.methods.fitting import full_fit
from sccperc.methods.paper.out_components import octave_roots, pooled_totals
from sccperc.sampling.experiments.growth import checkpoints
from sccperc.sampling.experiments.unbounded import narrow_grid
from sccperc.statistics.bootstrap import DATA, OTHER_THRESHOLD, as_input, resample_mean
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, as_best
from sccperc.statistics.limits import extrapolate
from sccperc.statistics.sums import Sums

# The leading correction to P(s) falls as s^-0.64 in three dimensions, more slowly above, and as a logarithm
# in six. A root falls faster by sigma, which is about a half.
_W_OF_SLOPES = (0.15, 1.0)
_W_OF_ROOTS = (0.65, 1.5)
_SMALLEST_CUTOFF = 64
_FEWEST_AT_CUTOFF = 100


class FreeFit(NamedTuple):
    """The threshold that out-components give with their exponents free, and the rows for their tau."""

    threshold: Estimate | None
    tau_rows: list[Estimate]


def threshold_and_tau(runs: Sequence[Sums], regime: Regime, context: Context) -> FreeFit:
    """Return p_c and tau_out from the run with the largest cutoff, if there are over two dimensions."""
    nothing = FreeFit(None, [])
    if context.model.dimension == 2 or not runs or regime.is_settled:
        return nothing
    sums = max(runs, key=lambda run: run.settings["cutoff"])
    cutoff = sums.settings["cutoff"]
    sampled = [p for p in sums.by_p if 0 < p < 1]
    if not sampled or cutoff < _SMALLEST_CUTOFF:
        context.log.note(
            f"The out-components are not used: that takes a cutoff of {_SMALLEST_CUTOFF}, and a p below 1."
        )
        return nothing
    totals = pooled_totals(sums, sampled, narrow_grid, context)
    grid = totals.grid
    if totals.weights[:, -1, len(grid) // 2].sum() < _FEWEST_AT_CUTOFF:
        context.log.warn("Too few out-components reached the cutoff to give a threshold. Take more samples.")
        return nothing

    survival = resample_mean(context.bootstrap.draw(sums), totals.weights, totals.samples)
    p = float(grid.mean())
    for _ in range(2):  # the roots are linear steps from p, so they are found again from their own limit
        roots, rates = octave_roots(grid, survival, checkpoints(cutoff), p)
        # These are the roots for tau = 2. The true tau moves each by (tau - 2)/rate, which the fit finds.
        roots = replace(roots, w=_W_OF_ROOTS, term=1 / rates)
        p = float(extrapolate([roots]).variants[DATA])
        if not grid[0] <= p <= grid[-1]:
            context.log.warn(
                f"The out-components show no clear threshold between p = {grid[0]:.6f} and "
                f"{grid[-1]:.6f}, the range that they cover. Take more samples, close to p_c."
            )
            return nothing
    p_c = full_fit("p_c", ["free_growth"], roots, context)
    assert p_c is not None

    slopes = rates * (roots.variants - as_input(p_c.variants, OTHER_THRESHOLD)[:, None])
    tau = full_fit("tau_out", ["free_growth"], Curve(roots.sizes, 2 + slopes, w=_W_OF_SLOPES), context)
    return FreeFit(p_c, [tau, as_best(tau)] if tau else [])
