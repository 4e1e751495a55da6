"""What may be assumed about a lattice: whether it has a transition, and whether its axes are alike."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.special import logit

from sccperc.estimators.base import (
    Caution,
    Estimator,
    Evidence,
    Finding,
    Note,
    Plotted,
    Yields,
    quietly,
)
from sccperc.estimators.cell_to_cell import find_crossing
from sccperc.estimators.cluster_means import ClusterMeans, measure_clusters
from sccperc.estimators.distributions import Reduced, Reductions
from sccperc.estimators.facts import Regime, Transition
from sccperc.estimators.fixed_p import sampled_at
from sccperc.statistics.bootstrap import DATA, error
from sccperc.statistics.estimates import Z_LIMIT
from sccperc.statistics.fitting import (
    BySize,
    unfitted,
)
from sccperc.systems import AXES, Model
from sccperc.systems.features import consequence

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
    large, small = (logit(np.clip(rows, 1e-3, 1 - 1e-3)) for rows in (largest, wrapping[smaller]))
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
    values = ", ".join(f"{rows[DATA]:.3f} at L = {size}" for size, rows in wrapping.items())
    return f"R_{_telling_kind(model)} is {values}"


def judge_thresholds(thresholds: Sequence[Reduced], kind: str) -> Regime:
    wrapping = _wrapping_at(1.0, thresholds, kind)
    transition = judge_full_lattice(wrapping)
    if len(thresholds) < 2 or transition == "none":
        return Regime(transition)
    by_size = {each.size: each.distributions[kind] for each in thresholds}
    size, smaller = thresholds[-1].size, _smaller_size(list(by_size))
    large, small = by_size[size], by_size[smaller]
    if transition == "at_one":
        # The two curves would meet this far from 1, were their difference at 1 all due to p_c.
        step = (1 - large.window()[0]) / 20
        p = np.array([1 - step, 1])
        steeper = np.diff(large.curve(p) - small.curve(p))[0] / step
        gap = wrapping[size] - wrapping[smaller]
        distance = np.hypot(gap[DATA], error(gap)) / steeper if steeper > 0 else np.inf
        return Regime(transition, float(min(distance, 1 - large.window()[0])))
    # Separate chains always wrap when full, but their thresholds run up to 1 and their curves meet
    # only at the very top.
    large_gap, small_gap = 1 - large.p_av()[DATA], 1 - small.p_av()[DATA]
    if large_gap < small_gap * (smaller / size) ** 0.3:
        crossing = find_crossing(small, large)
        if crossing is None or large.curve(crossing.rows[DATA])[0] > _NEARLY_ALWAYS:
            return Regime("at_one", float(large_gap))
    return Regime(transition)


def find_anisotropy(model: Model, by_axis: BySize) -> str | None:
    """The reason to call the lattice anisotropic, given some mean as [row, axis] at each size."""
    for first, second in combinations(range(model.dimension), 2):
        if model.cell.aspect[first] != model.cell.aspect[second]:
            continue  # the shorter axis wraps first on any lattice
        differences = [rows[:, first] - rows[:, second] for rows in list(by_axis.values())[-3:]]
        scores = [each[DATA] / max(float(error(each)), 1e-9) for each in differences]
        # The mean score and not their pooled one, since a false alarm would change nu.
        if scores and abs(np.mean(scores)) > Z_LIMIT:
            return f"it wraps more readily along one of the axes {AXES[first]} and {AXES[second]}"
    return None


def _where_sampled(given: Evidence) -> ClusterMeans | None:
    if (p := sampled_at(given.series["clusters"])) is None:
        return None
    return quietly(measure_clusters(given, given.series["clusters"], given.bootstrap.constant(p)))


def _settle(given: Evidence, regime: Regime, wrapping: BySize) -> Yields[Regime]:
    """An exact threshold overrules the samples, but is questioned if they contradict it."""
    seen = _seen(given.model, wrapping)
    if (exact := given.lattice.exact_threshold) is not None:
        if regime.transition == "none" or (exact == 1 and regime.transition == "below_one"):
            yield Caution(
                f"exact_threshold is {exact:.7g}, which does not suit p = 1, where {seen}. Check it."
            )
        return Regime("at_one" if exact == 1 else "below_one")
    if regime.transition == "none":
        yield Note(f"There is no transition: even at p = 1 large lattices cease to wrap ({seen}).")
    elif regime.transition == "at_one":
        yield Note(f"The transition is at p = 1, as far as these sizes can tell (there {seen}).")
    return regime


def _from_definition(given: Evidence, wrapping: BySize) -> Yields[Regime | None]:
    """Where the lattice's topology rules out the usual analysis."""
    topology, exact = given.model.topology, given.lattice.exact_threshold
    if not (reason := consequence(topology)):
        return None
    sampled = judge_full_lattice(wrapping)
    if topology.span > 1:
        yield Note(reason) if topology.span == topology.dimension else Caution(reason)
        # Wrapping that fades at p = 1 rules a transition out, but these samples can say no more.
        regime = yield from _settle(given, Regime("none" if sampled == "none" else "unknown"), wrapping)
        return replace(regime, anisotropy=DRIFT if topology.has_drift else None, scales=False)
    yield Note(reason)
    wraps = topology.has_sure_path or (topology.span == 1 and sampled == "below_one")
    if exact is not None and not (wraps and exact == 1):
        yield Caution(f"exact_threshold is {exact:.7g}, which this lattice cannot have. It is ignored.")
    return Regime("at_one", 0.0, "it is made of strips") if wraps else Regime("none")


def _with_no_unit_occupied(given: Evidence, thresholds: Sequence[Reduced]) -> Yields[Regime | None]:
    """Without dilution, the arcs that are always open may percolate by themselves."""
    model = given.model
    if model.is_diluted or model.spreads_at_zero or not thresholds:
        return None
    wrapping = _wrapping_at(0.0, thresholds, _telling_kind(model))
    seen = _seen(model, wrapping)
    if model.has_drift:
        if wrapping[thresholds[-1].size][DATA] < _NEARLY_ALWAYS or model.topology.span < model.dimension:
            return None
        yield Note(f"p_c = 0, since directed paths wrap even there ({seen}).")
        return Regime("at_zero", 0.0, DRIFT, scales=False)
    if (verdict := judge_full_lattice(wrapping)) == "below_one":
        yield Note(f"There is no transition: large lattices wrap even at p = 0 ({seen}).")
        return Regime("none", always_percolates=True)
    if verdict == "at_one" and given.lattice.exact_threshold is None:
        yield Note(f"The transition is at p = 0, as far as these sizes can tell (there {seen}).")
        return Regime(
            "at_zero", thresholds[-1].distributions[_telling_kind(model)].window()[1] / 2, scales=False
        )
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
            yield Plotted(f"full_{kind}", unfitted(wrapping))
        decided = yield from _with_no_unit_occupied(given, reduced)
        decided = decided or (yield from _from_definition(given, wrapping))
        if decided := decided or (yield from _with_a_closed_axis(given, both.thresholds)):
            yield decided
            return
        regime = judge_thresholds(reduced, kind) if reduced else Regime(judge_full_lattice(wrapping))
        regime = yield from _settle(given, regime, wrapping)
        if anisotropy := find_anisotropy(given.model, by_axis):
            yield Caution(
                f"The lattice is anisotropic: {anisotropy}. The fits scale all axes alike, so treat the "
                "exponents as effective ones and the errors as lower bounds."
            )
        yield replace(regime, anisotropy=anisotropy)
