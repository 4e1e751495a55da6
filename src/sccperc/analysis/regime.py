"""Finds a lattice's *regime*: what may be assumed about it before any fit.

That is whether it has a transition between p = 0 and 1, whether its axes are alike, and whether finite-size
scaling holds. The evidence is the lattice's definition, and how often large samples wrap at p = 0 and 1.

R_L(p) is the chance that a strongly-connected cluster wraps round a torus of size L. Its *kind* is `any` for
wrapping along any axis, `one` for one given axis, and `both` for all. A lattice has a *drift* if its arrows
have a net direction. An uncertain number is held as an array of *variants*: its value in the data, its value
as each systematic error moves it, and its value in each bootstrap resampling of the data, or *replica*.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import scipy

from sccperc.lattices import AXES, Model
from sccperc.lattices.topology import consequence
from sccperc.methods.context import Context, Regime, Transition
from sccperc.methods.fixed_p import sampled_at
from sccperc.methods.paper.cluster_sizes import cluster_means
from sccperc.methods.paper.wrapping import Histograms, of_kind
from sccperc.statistics.bootstrap import DATA, Sums, error
from sccperc.statistics.curves import BySize, Curve
from sccperc.statistics.estimates import Z_LIMIT

_NEARLY_ALWAYS = 0.98
_HARDLY_EVER = 0.02
_DRIFT = "its arrows have a net drift"


def find_regime(
    thresholds: Sequence[Histograms],
    duality: Sequence[Histograms],
    clusters: Sequence[Sums],
    context: Context,
) -> Regime:
    """Return what may be assumed about a lattice, given up to three kinds of sample, each listed by size.

    `thresholds` and `duality` are histograms of the number of occupied bonds or sites at which samples first
    wrap, from the two samplers of those names. Whichever reaches larger sizes is used. If both are empty, the
    wrapping is read from `clusters`, the sums of samples that were taken at one fixed p.
    """
    kind = _telling_kind(context.model)
    usable = [thresholds, duality] if kind == "any" else [thresholds]  # duality has only R_any
    histograms = max(usable, key=lambda sizes: (len(sizes) > 1, sizes[-1].size if sizes else 0))
    at_one = _wrapping_at(1.0, kind, histograms)
    by_axis: BySize = {of_size.size: of_size.axis_means for of_size in histograms}
    p = sampled_at(clusters)
    if not histograms and p is not None:
        means = cluster_means(clusters, context.bootstrap.constant(p), Regime("unknown"), context.silent())
        at_one = means.wrapping[kind] if p == 1 else {}
        by_axis = means.by_axis
    if at_one:
        context.log.trends[f"full_{kind}"] = Curve.of(at_one).unfitted()

    unusual = (
        _percolating_at_zero(histograms, context.model)
        or _ruled_by_topology(at_one, context)
        or _with_a_closed_axis(thresholds, context)
    )
    if unusual:
        return unusual
    regime = _with_exact_threshold(_transition_from(at_one), at_one, context)
    anisotropy = _anisotropy(context.model, by_axis)
    if anisotropy:
        context.log.warn(
            f"The lattice is anisotropic: {anisotropy}. The fits scale all axes alike, so treat the "
            "exponents as effective ones and the errors as lower bounds."
        )
    steepness = _steepness("one" if histograms is thresholds else kind, histograms)
    return replace(regime, anisotropy=anisotropy, steepness=steepness)


def _telling_kind(model: Model) -> str:
    """Return the kind of wrapping that best shows the transition: `any`, but `one` on an oblong torus.

    An oblong torus wraps along its short axis nearly always, even at the transition, so `any` says little.
    """
    return "any" if len(set(model.cell.aspect)) == 1 else "one"


def _wrapping_at(p: float, kind: str, histograms: Sequence[Histograms]) -> BySize:
    """Return variants of R_L at one exact p, by size."""
    return {size: rise.probability(np.full(1, p))[:, 0] for size, rise in of_kind(kind, histograms).items()}


def _describe(model: Model, wrapping: BySize) -> str:
    """Return the wrapping probabilities of each size as a clause of a message."""
    values = ", ".join(f"{variants[DATA]:.3f} at L = {size}" for size, variants in wrapping.items())
    return f"R_{_telling_kind(model)} is {values}"


def _transition_from(wrapping: BySize) -> Transition:
    """Return where the transition lies relative to p = 1, given R_L(1) at each size.

    As L grows, R_L(1) tends to 1 if p_c is below 1 ("below_one"), and to 0 if the lattice never percolates
    ("none"). It stays in between if p_c is exactly 1 ("at_one"). Too few sizes give "unknown".
    """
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
    quarter = min(sizes[:-1], key=lambda size: abs(np.log(4 * size / sizes[-1])))
    change = _log_odds(largest) - _log_odds(wrapping[quarter])
    # Even at a transition R_L moves a little with L, through its finite-size correction.
    if abs(change[DATA]) <= Z_LIMIT * error(change) + 0.1 + 2 / quarter:
        return "at_one"
    return "below_one" if change[DATA] > 0 else "none"


def _log_odds(probability: np.ndarray) -> np.ndarray:
    return scipy.special.logit(np.clip(probability, 1e-3, 1 - 1e-3))


def _with_exact_threshold(transition: Transition, at_one: BySize, context: Context) -> Regime:
    """Return the regime for `transition`, which the samples suggest, unless the user gave an exact p_c.

    An exact p_c overrules the samples, but gets a warning if `at_one`, their R_L(1) by size, contradicts it.
    """
    seen = _describe(context.model, at_one)
    exact = context.lattice.exact_threshold
    if exact is not None:
        if transition == "none" or (exact == 1 and transition == "below_one"):
            context.log.warn(
                f"exact_threshold is {exact:.7g}, which does not suit p = 1, where {seen}. Check it."
            )
        return Regime("at_one", is_settled=True) if exact == 1 else Regime("below_one")
    if transition != "none":
        return Regime(transition)
    # Wrapping that merely falls with L leaves the last word to any method that finds a root.
    is_settled = bool(at_one[max(at_one)][DATA] <= _HARDLY_EVER)
    reason = f"even at p = 1 large lattices cease to {context.model.words.wrap} ({seen})"
    return Regime("none", is_settled, reason=reason)


def _percolating_at_zero(histograms: Sequence[Histograms], model: Model) -> Regime | None:
    """Return the regime of a lattice that percolates even at p = 0, and None for others.

    That can happen in models where some bonds can always be crossed one way, and p only adds directions.
    """
    if model.is_diluted or model.spreads_at_zero or not histograms or model.topology.span < model.dimension:
        return None
    at_zero = _wrapping_at(0.0, _telling_kind(model), histograms)
    is_sure = bool(at_zero[histograms[-1].size][DATA] >= _NEARLY_ALWAYS)
    seen = _describe(model, at_zero)
    if model.has_drift and is_sure:
        reason = f"directed paths {model.words.wrap} even there ({seen})"
        return Regime("at_zero", anisotropy=_DRIFT, scales=False, reason=reason)
    if not model.has_drift and _transition_from(at_zero) == "below_one":
        return Regime(
            "below_zero", is_sure, reason=f"large lattices {model.words.wrap} even at p = 0 ({seen})"
        )
    return None


def _ruled_by_topology(at_one: BySize, context: Context) -> Regime | None:
    """Return the regime of a lattice whose definition shows that wrapping cannot find p_c, or else None.

    Such a lattice has a drift, or its directed paths are confined to finite pieces, strips or sheets.
    `at_one` is R_L(1) by size.
    """
    topology = context.model.topology
    reason = consequence(topology)
    if not reason:
        return None
    sampled = _transition_from(at_one)
    if 1 < topology.span < topology.dimension:
        context.log.warn(reason)
    else:
        context.log.note(reason)
    if topology.span > 1:
        # Wrapping that fades at p = 1 rules a transition out, but these samples can say no more.
        regime = _with_exact_threshold("none" if sampled == "none" else "unknown", at_one, context)
        return replace(regime, anisotropy=_DRIFT if topology.has_drift else None, scales=False)

    wraps = topology.has_sure_path or (topology.span == 1 and sampled == "below_one")
    exact = context.lattice.exact_threshold
    if exact is not None and not (wraps and exact == 1):
        context.log.warn(f"exact_threshold is {exact:.7g}, which this lattice cannot have. It is ignored.")
    if wraps:
        return Regime("at_one", is_settled=True, anisotropy="it is made of strips")
    return Regime("none", is_settled=True)


def _with_a_closed_axis(thresholds: Sequence[Histograms], context: Context) -> Regime | None:
    """Return the regime of a lattice whose samples hardly ever wrap along some axis, and None for others.

    If a user's function draws the arrows, they may confine paths to strips, which only the samples can show.
    """
    if not thresholds or _telling_kind(context.model) != "any":
        return None
    largest = thresholds[-1].distributions
    if largest["any"].curve(1)[0] < _NEARLY_ALWAYS or largest["both"].curve(1)[0] > _HARDLY_EVER:
        return None
    context.log.warn(
        f"There are no estimates: even at p = 1 it {context.model.words.wraps} along some axes and hardly "
        "ever along all, so it may fall into strips or sheets. If it does not, try larger sizes."
    )
    return Regime("unknown", scales=False)


def _anisotropy(model: Model, by_axis: BySize) -> str | None:
    """Return a clause that says which axes behave differently, or None if the axes look alike.

    `by_axis` measures, at each size, how readily samples wrap along each axis, as [variant, axis]. It is
    either the chance of wrapping or the mean number of bonds or sites occupied at first wrapping.
    """
    for first, second in combinations(range(model.dimension), 2):
        if model.cell.aspect[first] != model.cell.aspect[second]:
            continue  # the shorter axis wraps first on any lattice
        differences = [variants[:, first] - variants[:, second] for variants in list(by_axis.values())[-3:]]
        scores = [difference[DATA] / max(float(error(difference)), 1e-9) for difference in differences]
        # Averaging the sizes' z-scores is more cautious than pooling them. A false alarm would change nu.
        if scores and abs(np.mean(scores)) > Z_LIMIT:
            axes = f"{AXES[first]} and {AXES[second]}"
            return f"it {model.words.wraps} more readily along one of the axes {axes}"
    return None


def _steepness(kind: str, histograms: Sequence[Histograms]) -> float | None:
    """Return how steeply R_L rises at p = 1, with the size scaled out, or None if it does not rise there.

    The measure is d probit(R_L)/dp divided by M^(3/8). The probit is the inverse of the normal distribution
    function, M is the number of bonds or sites, and the transition's width goes as M^(-3/8). It is averaged
    over the smaller half of the sizes, since those are the sizes at which the method `winding` samples.
    """
    rising = [
        rise
        for rise in of_kind(kind, histograms).values()
        if _HARDLY_EVER < rise.curve(1)[0] < _NEARLY_ALWAYS
    ]
    slopes = []
    for rise in rising[: len(rising) // 2 + 1]:
        step = (1 - rise.window()[0]) / 8
        change = np.diff(scipy.special.ndtri(rise.curve([1 - step, 1])))[0]
        slopes.append(change / step / rise.n_units ** (3 / 8))
    if slopes and 0 < np.mean(slopes) < np.inf:
        return float(np.mean(slopes))
    return None
