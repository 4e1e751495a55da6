"""What may be assumed about a lattice: whether a transition shows, and whether its axes are alike."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy

from sccperc.estimators.base import (
    Caution,
    Estimator,
    Evidence,
    Finding,
    Note,
    Plotted,
    Regime,
    Transition,
    Yields,
    quietly,
)
from sccperc.estimators.fixed_p import ClusterMeans, measure_clusters, sampled_at
from sccperc.estimators.wrapping_curves import Reduced, Reductions
from sccperc.lattices import AXES, Model
from sccperc.lattices.topology import consequence
from sccperc.statistics.bootstrap import DATA, error
from sccperc.statistics.curves import BySize, Curve
from sccperc.statistics.estimates import Z_LIMIT

_NEARLY_ALWAYS, _HARDLY_EVER = 0.98, 0.02
DRIFT = "its arrows have a net drift"


def _smaller_size(sizes: Sequence[int]) -> int:
    """The size that the largest is compared with."""
    return min(sizes[:-1], key=lambda size: abs(np.log(4 * size / sizes[-1])))


def judge_full_lattice(wrapping: BySize) -> Transition:
    """From R_any at p = 1, which tends to 1 above a transition, to 0 below one, and to neither at one."""
    sizes = list(wrapping)
    if not sizes:
        return "unknown"
    largest = wrapping[sizes[-1]]
    if largest[DATA] >= _NEARLY_ALWAYS:
        return "below_one"
    if largest[DATA] <= _HARDLY_EVER:
        return "none"
    if len(sizes) == 1:
        return "unknown"
    smaller = _smaller_size(sizes)
    large, small = (
        scipy.special.logit(np.clip(variants, 1e-3, 1 - 1e-3)) for variants in (largest, wrapping[smaller])
    )
    change = large - small
    # Even at a transition R_L drifts a little, through its finite-size correction.
    if abs(change[DATA]) <= Z_LIMIT * error(change) + 0.1 + 2 / smaller:
        return "at_one"
    return "below_one" if change[DATA] > 0 else "none"


def _telling_kind(model: Model) -> str:
    """A long torus wraps along its short axis nearly always, even at the transition."""
    return "any" if len(set(model.cell.aspect)) == 1 else "one"


def _wrapping_at(p: float, thresholds: Sequence[Reduced], kind: str) -> BySize:
    return {each.size: each.distributions[kind].probability(np.full(1, p))[:, 0] for each in thresholds}


def _seen(model: Model, wrapping: BySize) -> str:
    values = ", ".join(f"{variants[DATA]:.3f} at L = {size}" for size, variants in wrapping.items())
    return f"R_{_telling_kind(model)} is {values}"


def _steepness(thresholds: Sequence[Reduced], kind: str) -> float | None:
    """From the smaller half of the sizes that are still rising at p = 1, which are those of `winding`."""
    rising = [each.distributions[kind] for each in thresholds]
    rising = [each for each in rising if _HARDLY_EVER < each.curve(1)[0] < _NEARLY_ALWAYS]
    found = []
    for each in rising[: len(rising) // 2 + 1]:
        step = (1 - each.window()[0]) / 8
        found.append(
            np.diff(scipy.special.ndtri(each.curve([1 - step, 1])))[0] / step / each.n_units ** (3 / 8)
        )
    return float(np.mean(found)) if found and 0 < np.mean(found) < np.inf else None


def find_anisotropy(model: Model, by_axis: BySize) -> str | None:
    """The reason to call the lattice anisotropic, given some mean as [variant, axis] at each size."""
    for first, second in combinations(range(model.dimension), 2):
        if model.cell.aspect[first] != model.cell.aspect[second]:
            continue  # the shorter axis wraps first on any lattice
        differences = [variants[:, first] - variants[:, second] for variants in list(by_axis.values())[-3:]]
        scores = [each[DATA] / max(float(error(each)), 1e-9) for each in differences]
        # The mean score and not their pooled one, since a false alarm would change nu.
        if scores and abs(np.mean(scores)) > Z_LIMIT:
            return f"it wraps more readily along one of the axes {AXES[first]} and {AXES[second]}"
    return None


def _where_sampled(given: Evidence) -> ClusterMeans | None:
    if (p := sampled_at(given.series["clusters"])) is None:
        return None
    return quietly(measure_clusters(given, given.series["clusters"], given.bootstrap.constant(p)))


def _at_full(given: Evidence, transition: Transition, wrapping: BySize) -> Yields[Regime]:
    """An exact threshold overrules the samples, but is questioned if they contradict it."""
    seen = _seen(given.model, wrapping)
    if (exact := given.lattice.exact_threshold) is not None:
        if transition == "none" or (exact == 1 and transition == "below_one"):
            yield Caution(
                f"exact_threshold is {exact:.7g}, which does not suit p = 1, where {seen}. Check it."
            )
        return Regime("at_one" if exact == 1 else "below_one", is_settled=exact == 1)
    if transition != "none":
        return Regime(transition)
    # Wrapping that merely falls with L leaves the last word to any method that finds a root.
    is_settled = wrapping[max(wrapping)][DATA] <= _HARDLY_EVER
    return Regime("none", bool(is_settled), reason=f"even at p = 1 large lattices cease to wrap ({seen})")


def _from_definition(given: Evidence, wrapping: BySize) -> Yields[Regime | None]:
    """Where the lattice's topology rules out the usual analysis."""
    topology, exact = given.model.topology, given.lattice.exact_threshold
    if not (reason := consequence(topology)):
        return None
    sampled = judge_full_lattice(wrapping)
    if topology.span > 1:
        yield Note(reason) if topology.span == topology.dimension else Caution(reason)
        # Wrapping that fades at p = 1 rules a transition out, but these samples can say no more.
        regime = yield from _at_full(given, "none" if sampled == "none" else "unknown", wrapping)
        return replace(regime, anisotropy=DRIFT if topology.has_drift else None, scales=False)
    yield Note(reason)
    wraps = topology.has_sure_path or (topology.span == 1 and sampled == "below_one")
    if exact is not None and not (wraps and exact == 1):
        yield Caution(f"exact_threshold is {exact:.7g}, which this lattice cannot have. It is ignored.")
    return Regime("at_one", True, "it is made of strips") if wraps else Regime("none", True)


def _with_no_unit_occupied(given: Evidence, thresholds: Sequence[Reduced]) -> Regime | None:
    """Without dilution, the arcs that are always open may percolate by themselves."""
    model = given.model
    if model.is_diluted or model.spreads_at_zero or not thresholds or model.topology.span < model.dimension:
        return None
    wrapping = _wrapping_at(0.0, thresholds, _telling_kind(model))
    is_sure, seen = bool(wrapping[thresholds[-1].size][DATA] >= _NEARLY_ALWAYS), _seen(model, wrapping)
    if model.has_drift:
        return (
            Regime("at_zero", False, DRIFT, False, f"directed paths wrap even there ({seen})")
            if is_sure
            else None
        )
    if judge_full_lattice(wrapping) == "below_one":
        return Regime("below_zero", is_sure, reason=f"large lattices wrap even at p = 0 ({seen})")
    return None


def _with_a_closed_axis(given: Evidence, thresholds: Sequence[Reduced]) -> Yields[Regime | None]:
    """The definition cannot show the strips that a rule of the user's own may make."""
    if not thresholds or _telling_kind(given.model) != "any":
        return None
    some, every = (_wrapping_at(1.0, thresholds[-1:], kind)[thresholds[-1].size] for kind in ("any", "both"))
    if some[DATA] < _NEARLY_ALWAYS or every[DATA] > _HARDLY_EVER:
        return None
    yield Caution(
        "There are no estimates: even at p = 1 it wraps along some axes and hardly ever along all, so it "
        "may fall into strips or sheets. If it does not, try larger sizes."
    )
    return Regime("unknown", scales=False)


class FindRegime(Estimator):
    """From thresholds or duality, whichever reaches further, and failing those from clusters."""

    reads = ("clusters",)
    needs = (Reductions,)
    gives = (Regime,)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        both = given.the(Reductions)
        kind = _telling_kind(given.model)
        # Duality has only R_any.
        usable = [both.thresholds, both.duality] if kind == "any" else [both.thresholds]
        reduced = max(usable, key=lambda each: (len(each) > 1, each[-1].size if each else 0))
        wrapping, by_axis = _wrapping_at(1.0, reduced, kind), {each.size: each.axis_means for each in reduced}
        if not reduced and (clusters := _where_sampled(given)):
            wrapping = clusters.wrapping[kind] if sampled_at(given.series["clusters"]) == 1 else {}
            by_axis = dict(clusters.by_axis)
        if wrapping:
            yield Plotted(f"full_{kind}", Curve.of(wrapping).unfitted())
        decided = _with_no_unit_occupied(given, reduced)
        decided = decided or (yield from _from_definition(given, wrapping))
        if decided := decided or (yield from _with_a_closed_axis(given, both.thresholds)):
            yield decided
            return
        regime = yield from _at_full(given, judge_full_lattice(wrapping), wrapping)
        if anisotropy := find_anisotropy(given.model, by_axis):
            yield Caution(
                f"The lattice is anisotropic: {anisotropy}. The fits scale all axes alike, so treat the "
                "exponents as effective ones and the errors as lower bounds."
            )
        yield replace(
            regime,
            anisotropy=anisotropy,
            steepness=_steepness(reduced, "one" if reduced is both.thresholds else kind),
        )
