"""The best p_c, whether the methods agree on it, and whether it lies in the range of p at all."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from sccperc.estimators.base import (
    NO_TRANSITION,
    Candidate,
    Caution,
    CriticalPoint,
    Doubt,
    Estimator,
    Evidence,
    Finding,
    Note,
    Regime,
    Reported,
    Transition,
    Yields,
)
from sccperc.estimators.checks import held_in_range
from sccperc.estimators.fixed_p import sampled_at
from sccperc.statistics.bootstrap import (
    FLAGGED_THRESHOLD,
    METHODS_DISAGREE,
    OTHER_THRESHOLD,
    as_input,
    discount,
    summarise,
    widen,
    with_more_doubt,
    z_between,
)
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, is_beyond_limit

_TOKEN_STEP = 1e-6
_INVERSE_NU_ALONG = 1 / 1.7338  # of directed percolation, along its drift


@dataclass(frozen=True)
class Comparison(Reported):
    """Two methods' values of p_c with their total errors, before any disagreement widened those."""

    first: str
    second: str
    values: tuple[tuple[float, float], tuple[float, float]]
    z: float

    @property
    def agree(self) -> bool:
        return not is_beyond_limit(self.z)


def _cross_check(thresholds: Sequence[Estimate]) -> Yields[list[Estimate]]:
    """Flag each value that another method contradicts."""
    worst = dict.fromkeys((each.method for each in thresholds), 0.0)
    for first, second in combinations(thresholds, 2):
        values = (first.value, first.total_error), (second.value, second.total_error)
        yield (pair := Comparison(first.method, second.method, values, z_between(first, second)))
        if not pair.agree:
            worst |= {name: max(worst[name], abs(pair.z)) for name in (pair.first, pair.second)}
            yield Caution(
                f"The {pair.first} and {pair.second} values of p_c differ by {abs(pair.z):.1f} total "
                "errors, so their errors are widened. Try larger sizes."
            )
    return [
        discount(each, METHODS_DISAGREE, z) if (z := worst[each.method]) and each.total_error else each
        for each in thresholds
    ]


def _doubted(given: Evidence, estimate: Estimate) -> Estimate:
    for doubt in given.every(Doubt):
        estimate = widen(estimate, doubt.reason, doubt.by)
    return estimate


def _choose(given: Evidence) -> Yields[Estimate | None]:
    """The most precise method that no check has flagged, unless the user or the definition knows better."""
    competing = [
        _doubted(given, each.estimate) for each in given.every(Candidate) if each.estimate.total_error
    ]
    regime, exact, span = given.the(Regime), given.lattice.exact_threshold, given.model.topology.span
    if exact is not None and span > 1:
        typed = summarise("p_c", "exact", given.bootstrap.constant(exact))
        yield from (yield from _cross_check([*competing, typed]))[:-1]
        if competing and all(abs(each.z(exact)) > Z_LIMIT for each in competing):
            return widen(
                typed, "the samples contradict it", min((each.value - exact for each in competing), key=abs)
            )
        return typed
    if given.model.spreads_at_zero or (regime.is_settled and regime.transition == "at_one"):
        return summarise("p_c", "definition", given.bootstrap.constant(not given.model.spreads_at_zero))
    if regime.transition == "at_zero" and not competing:
        # Directed paths wrap a torus as soon as they are as long as it, a little below their threshold.
        doubt = (
            max(each.size for each in given.series["thresholds"] or given.series["duality"])
            ** -_INVERSE_NU_ALONG
        )
        yield Note(f"p_c = 0 as far as these sizes can tell, since {regime.reason}.")
        return summarise("p_c", "wrapping_at_zero", with_more_doubt(given.bootstrap.constant(0), doubt))
    checked = yield from _cross_check(competing)
    yield from checked
    return min(checked, key=lambda each: (bool(each.flag), each.total_error), default=None)


def _transition(best: Estimate) -> Transition:
    if best.z(1) >= -Z_LIMIT:
        return "at_one" if best.z(1) <= Z_LIMIT else "none"
    return "below_one" if best.z(0) > Z_LIMIT else "at_zero" if best.z(0) >= -Z_LIMIT else "below_zero"


def _fall_back(given: Evidence) -> Iterator[Finding]:
    regime, p = (
        given.the(Regime),
        sampled_at(one for name in ("clusters", "hulls", "arms") for one in given.series[name]),
    )
    if regime.transition in NO_TRANSITION and regime.reason:
        yield Note(f"There is no transition: {regime.reason}.")
    if p is None or regime.transition in NO_TRANSITION or not regime.has_threshold_to_find:
        yield CriticalPoint(None, is_threshold=False, transition=regime.transition)
        return
    yield Caution(
        f"No p_c was measured, so everything else is taken at p = {p:.7g}, where it was sampled, and its "
        "errors assume that this is the threshold. Run the thresholds experiment or set exact_threshold."
    )
    variants = given.bootstrap.constant(p)
    variants[FLAGGED_THRESHOLD] -= (
        _TOKEN_STEP  # how far off it is cannot be known, so this only carries a flag
    )
    yield CriticalPoint(variants, is_threshold=False, transition=regime.transition)


class BestThreshold(Estimator):
    reads = ("thresholds", "duality", "clusters", "hulls", "arms")
    needs = (Regime, Candidate, Doubt, "p_c")
    gives = (CriticalPoint, Comparison)
    quantities = {"p_c": "$p_c$"}
    methods = {"wrapping_at_zero": "wrapping at $p = 0$", "definition": "from the definition"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        yield from (_doubted(given, each) for each in given.estimates)
        if (found := (yield from _choose(given))) is None:
            yield from _fall_back(given)
            return
        transition, measured = _transition(found), f"{found.value:.6f} +/- {found.total_error:.6f}"
        if (best := held_in_range(found, 2)) is None:
            yield Note(f"There is no transition: {found.method} finds that it would need p = {measured}.")
            yield CriticalPoint(None, is_threshold=False, transition=transition)
            return
        if transition != "below_one" and found.total_error:
            yield Note(f"p_c is {round(best.value)} within errors: {found.method} finds {measured}.")
        yield as_best(best)
        if best.flag:
            yield Caution(
                f"p_c is flagged ({best.flag}), and so is all that is taken at it. Try a larger scale."
            )
        variants = as_input(best.variants, OTHER_THRESHOLD)
        yield CriticalPoint(variants if given.the(Regime).scales else None, True, variants, transition)


class OutDegree(Estimator):
    """Where nothing is diluted it is linear in p, so the threshold's errors carry over in proportion."""

    needs = ("p_c", "p_strong")
    quantities = {
        "out_degree": "out-degree at $p_c$",
        "out_degree_strong": r"out-degree at $p_\mathrm{strong}$",
    }

    def estimate(self, given: Evidence) -> Iterator[Estimate]:
        if given.model.is_diluted:
            return
        start = given.model.out_degree(0)
        slope = given.model.out_degree(1) - start
        for threshold in given.estimates:
            if threshold.method == "best":
                name = "out_degree" if threshold.quantity == "p_c" else "out_degree_strong"
                found = summarise(name, "best", start + slope * threshold.variants)
                yield replace(found, source=threshold.source, flag=threshold.flag)
