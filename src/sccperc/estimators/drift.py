"""The two thresholds of a lattice with a drift, each where P(>= s) falls as in directed percolation."""

from collections.abc import Iterator

from sccperc.estimators.base import Caution, Estimator, Evidence, Finding, Note
from sccperc.estimators.facts import Candidate, NeverStrong, Regime
from sccperc.estimators.out_component import GrowthCurves, Scaling, estimate_from_growth
from sccperc.experiments import EXPERIMENTS
from sccperc.experiments.drift import LENGTH, SURVIVAL
from sccperc.experiments.dual_growth import dual_grid, never_closes_up
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, find_estimate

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
        elif reason := EXPERIMENTS["growth"].skip_reason(given.model):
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
            reason = (
                EXPERIMENTS["dual_growth"].skip_reason(given.model) or "it takes the dual_growth experiment"
            )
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
