"""Thresholds from growth where the plane's exponents fail: under a drift, and above two dimensions.

The local slope of -ln P(>= s) against ln s is tau - 2 + B (p - p_c) s^sigma, and is level at the threshold.
Each octave's slope comes from the clusters that started it, so the slopes are independent.
"""

from collections.abc import Iterator
from dataclasses import replace

from sccperc.estimators.base import (
    Candidate,
    Caution,
    Estimator,
    Evidence,
    Finding,
    NeverStrong,
    Note,
    Regime,
)
from sccperc.estimators.fitting import full_fit
from sccperc.estimators.thresholds.out_component import (
    ORDINARY,
    GrowthCurves,
    Scaling,
    estimate_from_growth,
    octave_roots,
    pool_growth,
    reduce_growth,
)
from sccperc.sampling.experiments import EXPERIMENTS
from sccperc.sampling.experiments.drift import LENGTH, SURVIVAL
from sccperc.sampling.experiments.dual_growth import dual_grid, never_closes_up
from sccperc.sampling.experiments.growth import checkpoints
from sccperc.sampling.experiments.unbounded import narrow_grid
from sccperc.statistics.bootstrap import DATA, OTHER_THRESHOLD, as_input, resample_mean
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, find_estimate
from sccperc.statistics.limits import extrapolate

# The leading correction is one step in a cluster's length.
DIRECTED = Scaling(
    "directed", "p_c", "out_component", 2 + SURVIVAL, sigma=0.39151, omega=LENGTH, may_cross_over=True
)
DUAL = DIRECTED._replace(quantity="p_strong", method="dual_growth", grid=dual_grid, grows_with_p=False)


def _has_directed_threshold(given: Evidence) -> bool:
    model = given.model
    return model.has_drift and model.topology.span == model.dimension and not given.the(Regime).is_settled


class DirectedThreshold(Estimator):
    reads = ("growth",)
    needs = (Regime,)
    gives = (Candidate, GrowthCurves)
    quantities = {"p_c": "$p_c$"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if not _has_directed_threshold(given):
            return
        yield Note("L x L samples do not scale under a drift, so they give no threshold, R or exponents.")
        if given.the(Regime).transition == "at_zero" and not given.series["growth"]:
            return
        if given.model.spreads_at_zero:
            yield Note("p_c = 0, since the arcs that are always open hold a path that runs on for ever.")
        elif reason := EXPERIMENTS["growth"].why_not(given.model):
            yield Caution(
                f"p_c is not measured. Under a drift that takes growth, which cannot run here: {reason}."
            )
        elif not given.series["growth"]:
            yield Caution("p_c is not measured. Under a drift that takes the growth experiment, so add it.")
        elif given.model.dimension == 2:
            yield from estimate_from_growth(given, given.series["growth"], DIRECTED)


class StrongThreshold(Estimator):
    reads = ("dual_growth",)
    needs = (Regime, "p_c")
    gives = (NeverStrong,)
    quantities = {"p_strong": r"$p_\mathrm{strong}$"}
    methods = {"dual_growth": "growth on the dual"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if not _has_directed_threshold(given):
            return
        if never_closes_up(given.model):
            yield NeverStrong()
            yield Note(
                "There is no p_strong: no cycle can run against the drift, so no giant strong cluster "
                "appears at any p."
            )
        elif not given.series["dual_growth"]:
            reason = EXPERIMENTS["dual_growth"].why_not(given.model) or "it takes the dual_growth experiment"
            yield Note(f"p_strong is not measured: {reason}.")
        else:
            for finding in estimate_from_growth(given, given.series["dual_growth"], DUAL):
                if isinstance(finding, Estimate):
                    yield from _above_threshold(finding, find_estimate(given.estimates, "p_c"))
                elif not isinstance(finding, GrowthCurves):
                    yield finding


def _above_threshold(strong: Estimate, p_c: Estimate | None) -> Iterator[Finding]:
    if p_c and p_c.value - strong.value > Z_LIMIT * (p_c.total_error + strong.total_error):
        yield Caution("p_strong is withheld: it comes out below p_c, which is impossible. Raise the cutoff.")
        return
    yield from (strong, as_best(strong))
    if p_c and p_c.value < strong.value:
        yield Note(
            f"Between p_c = {p_c.value:.4f} and p_strong = {strong.value:.4f} directed paths run on for "
            "ever, but no giant strong cluster exists. The figures show a large one there only because "
            "such paths wind round a torus."
        )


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
        by_p = {p: sums for p, sums in reduce_growth(series).items() if 0 < p < 1}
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
            p = float(extrapolate([roots]).variants[DATA])
            if not grid[0] <= p <= grid[-1]:
                yield Caution(
                    f"The out-components show no clear threshold between p = {grid[0]:.6f} and "
                    f"{grid[-1]:.6f}, the range that they cover. Take more samples, close to p_c."
                )
                return
        threshold = yield from full_fit("p_c", ["free_growth"], roots)
        assert threshold is not None
        yield Candidate(threshold)
        slopes = rates * (roots.variants - as_input(threshold.variants, OTHER_THRESHOLD)[:, None])
        if tau := (
            yield from full_fit("tau_out", ["free_growth"], Curve(roots.sizes, 2 + slopes, w=_W_OF_SLOPES))
        ):
            yield from (tau, as_best(tau))
