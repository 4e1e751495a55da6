"""p_c from out-components above two dimensions, with tau and sigma fitted.

The local slope of -ln P(>= s) against ln s is tau - 2 + B (p - p_c) s^sigma, and is level at the threshold.
Each octave's slope comes from the clusters that started it, so the slopes are independent.
"""

from collections.abc import Iterator
from dataclasses import replace

from sccperc.estimators.base import Caution, Estimator, Evidence, Finding, Note
from sccperc.estimators.facts import Candidate, Regime
from sccperc.estimators.fitting import full_fit
from sccperc.estimators.out_component import ORDINARY, octave_roots, pool_growth, reduce_growth
from sccperc.experiments.growth import checkpoints
from sccperc.experiments.unbounded import narrow_grid
from sccperc.statistics.bootstrap import DATA, OTHER_THRESHOLD, as_input, resample_mean
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import as_best
from sccperc.statistics.limits import extrapolate

# The leading correction to P(s) falls as s^-0.64 in three dimensions, more slowly above, and as a logarithm
# in six. A root falls faster by sigma, which is about a half.
_W_OF_SLOPES, _W_OF_ROOTS = (0.15, 1.0), (0.65, 1.5)
_FEWEST_AT_CUTOFF = 100


class FreeGrowth(Estimator):
    reads = ("growth",)
    needs = (Regime,)
    gives = (Candidate,)
    quantities = {"p_c": "$p_c$", "tau_out": r"$\tau_\mathrm{out}$"}
    methods = {"free_growth": "out-components, exponents fitted"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if given.model.dimension == 2 or not given.series["growth"] or given.the(Regime).is_settled:
            return
        series = max(given.series["growth"], key=lambda each: each.settings["cutoff"])
        cutoff = series.settings["cutoff"]
        by_p = {p: sums for p, sums in reduce_growth(series, cutoff).items() if 0 < p < 1}
        if not by_p or cutoff < 64:
            yield Note("The out-components are not used: that takes a cutoff of 64, and a p below 1.")
            return
        grid, sums = yield from pool_growth(by_p, cutoff, ORDINARY._replace(grid=narrow_grid))
        if sums.weights[:, -1, len(grid) // 2].sum() < _FEWEST_AT_CUTOFF:
            yield Caution("Too few out-components reached the cutoff to give a threshold. Take more samples.")
            return
        survival = resample_mean(given.bootstrap.draw(series), sums.weights, sums.samples)
        s, p = checkpoints(cutoff), float(grid.mean())
        for _ in range(2):
            # With tau = 2 in place of the true one, a root is off by (tau - 2)/rate.
            roots, rates = octave_roots(grid, survival, s, p)
            roots = replace(roots, w=_W_OF_ROOTS, term=1 / rates)
            p = float(extrapolate([roots]).rows[DATA])
            if not grid[0] <= p <= grid[-1]:
                yield Caution(
                    f"The out-components show no clear threshold between p = {grid[0]:.6f} and "
                    f"{grid[-1]:.6f}, the range that they cover. Move sample_at closer to p_c, or take "
                    "more samples."
                )
                return
        threshold = yield from full_fit("p_c", ["free_growth"], roots)
        assert threshold is not None
        yield Candidate(threshold)
        slopes = rates * (roots.rows - as_input(threshold.rows, OTHER_THRESHOLD)[:, None])
        if tau := (
            yield from full_fit("tau_out", ["free_growth"], Curve(roots.sizes, 2 + slopes, w=_W_OF_SLOPES))
        ):
            yield from (tau, as_best(tau))
