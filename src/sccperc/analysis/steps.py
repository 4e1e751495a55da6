"""Analyses one lattice: from its samples to every estimate, in the order of the paper's Section IV.

An *experiment* is a kind of sample, such as "clusters". Its *sums* are its samples at one size, added up.
Each step calls a method of `sccperc.methods`, and hands it the sums of its experiment and what the earlier
steps found. The method returns *rows*, each an `Estimate` of one quantity, which become the lines of
estimates.csv.

A method with no samples returns no rows. If its samples are not enough for some estimate, it raises no
exception, but says why in the *log*: the notes and warnings that are shown to the user.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sccperc.analysis import choices
from sccperc.analysis.checks import checked
from sccperc.analysis.regime import find_regime
from sccperc.analysis.result import LatticeResult, Usage, in_order
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.methods.context import NO_TRANSITION, UPPER_DIMENSION, Context, CriticalPoint, Regime
from sccperc.methods.experiments import EXPERIMENTS, experiment_for
from sccperc.methods.fast import arms, duality, winding, winding_fits
from sccperc.methods.fitting import UNMEASURED_P_C, flagged, present
from sccperc.methods.fixed_p import sampled_at
from sccperc.methods.other import drift, high_dimensions, observables, open_box, random_digraph
from sccperc.methods.paper import cell_to_cell, cluster_sizes, hulls, out_components, sweeps, wrapping
from sccperc.statistics.bootstrap import Bootstrap, Sums, widen
from sccperc.statistics.estimates import Estimate, as_best

ByExperiment = Mapping[str, Sequence[Sums]]


def analyse(lattice: Lattice, given: ByExperiment, fits: Fits, seed: int) -> LatticeResult:
    """Return every estimate that a lattice's samples can give, with the notes and the data for the figures.

    `given` maps each experiment's name to its sums, one for each size. `fits` has the settings of the fits,
    and `seed` seeds the bootstrap.
    """
    model = lattice.model
    context = Context(lattice, fits, Bootstrap(seed, model.fingerprint, fits.replicas))
    sums = _sorted_by_size(given, context)
    if model.space == "complete":
        return _analyse_random_digraph(sums, context)
    is_box = model.space == "box"
    rows: list[Estimate] = []

    # The curves R_L(p), and what they allow us to assume.
    histograms = [wrapping.histograms_of(of_size, model, context.bootstrap) for of_size in sums["thresholds"]]
    with_dual = [wrapping.histograms_of(of_size, model, context.bootstrap) for of_size in sums["duality"]]
    regime = find_regime(histograms, with_dual, sums["clusters"], context)
    winding_curves = winding.winding_curves(sums["winding"], regime, context)
    spanning_curves = open_box.spanning_curves(sums["spanning"], regime, context)

    # nu, from the width of the transition.
    measured_nu = wrapping.nu_from_width(histograms, regime, context)
    nu = choices.choose_nu(measured_nu, regime, context)
    if measured_nu and model.dimension <= UPPER_DIMENSION:  # above it, the width gives 3/d
        rows += checked([measured_nu, as_best(measured_nu)], context)

    # Sec. IV A: the threshold by each method.
    first_wrapping = wrapping.first_wrapping_thresholds(histograms, regime, nu, context)
    cells = cell_to_cell.thresholds(histograms, regime, nu, context)
    has_drift = drift.applies(regime, context)
    if has_drift:
        growth = drift.threshold(sums["growth"], experiment_for("growth", model), regime, context)
    else:
        growth = out_components.threshold(sums["growth"], regime, nu, context)
    free_growth = high_dimensions.threshold_and_tau(sums["growth"], regime, context)
    from_duality = duality.threshold(with_dual, regime, nu, context)
    if is_box:
        from_winding = open_box.threshold(sums["spanning"], spanning_curves, regime, nu, context)
    else:
        from_winding = winding_fits.threshold(winding_curves, regime, nu, context)
    rows += _allowing_for_drift(checked(first_wrapping + cells.rows, context), from_winding.drift)
    rows += checked(free_growth.tau_rows, context)

    # The best p_c, at which all the rest is measured.
    found = present(
        cells.candidate, growth.threshold, free_growth.threshold, from_duality, from_winding.threshold
    )
    candidates = _allowing_for_drift([row for row in found if row.total_error], from_winding.drift)
    largest_size = max((of_size.size for of_size in histograms or with_dual), default=0)
    choice = choices.choose_threshold(candidates, largest_size, regime, context)
    if choice.chosen:
        best_p_c, critical = choices.best_threshold(choice.chosen, regime, context)
    else:
        best_p_c = None
        sampled_p = sampled_at([*sums["clusters"], *sums["hulls"], *sums["arms"]])
        critical = choices.point_without_threshold(sampled_p, regime, context)
    rows += checked(choice.rows + present(best_p_c), context)
    strong = drift.strong_threshold(sums["dual_growth"], best_p_c, context) if has_drift else None
    if strong:
        rows += checked(strong.rows, context)
    rows += choices.out_degrees(rows, context)

    p_c = critical.variants
    if p_c is not None:
        # Sec. IV B: the wrapping probabilities.
        clusters = cluster_sizes.cluster_means(sums["clusters"], p_c, regime, context)
        at_p_c = wrapping.critical_probabilities(histograms, clusters, p_c, context)
        if is_box:
            at_p_c += open_box.critical_probabilities(spanning_curves, histograms, p_c, nu, context)
        elif best_p_c:
            assumes_pinson = best_p_c.source == "winding" and from_winding.route == "pinson"
            at_p_c += winding_fits.critical_probabilities(winding_curves, p_c, assumes_pinson, nu, context)
        at_p_c += wrapping.one_axis_only(clusters, context)

        # Sec. IV C: d_f, and the exponents that follow from it.
        at_p_c += cluster_sizes.exponents(clusters, nu, context)
        at_p_c += arms.fractal_dimension(sums["arms"], p_c, regime, nu, context)
        at_p_c += cluster_sizes.tau_from_histogram(sums["clusters"], p_c, regime, context)

        # Sec. IV D: d_h.
        at_p_c += hulls.hull_dimension(sums["hulls"], p_c, regime, context)

        if not critical.is_threshold:
            at_p_c = [flagged(row, UNMEASURED_P_C) for row in at_p_c]
        rows += checked(at_p_c, context)

    # The best R and exponents, where several methods give them.
    has_hyperscaling = model.topology.span == model.dimension < UPPER_DIMENSION
    d = model.dimension if has_hyperscaling else None
    rows += checked(choices.best_wrapping(rows) + choices.best_exponents(rows, nu.variants, d), context)
    if critical.transition in NO_TRANSITION:
        # A width then means nothing, and nor does a rough root that reaches into the range of p.
        rows = [row for row in rows if row.quantity not in ("p_c", "nu")]

    # What is only drawn, and the user's own observables.
    sweep_curves = [
        sweeps.sweep_curve(of_size, critical.value, nu.value, context) for of_size in sums["sweep"]
    ]
    collapse = sweeps.collapse(sums["sweep"], critical.value, nu.value, context)
    distributions = [cluster_sizes.size_distribution(of_size, context) for of_size in sums["clusters"]]
    own_rows, own_means = observables.estimates(sums, critical.threshold, regime, context)
    return replace(
        _result(rows + own_rows, sums, context),
        regime=regime,
        nu=nu,
        critical=critical,
        comparisons=tuple(choice.comparisons),
        winding_route=from_winding.route,
        is_never_strong=bool(strong and strong.is_never_strong),
        wrapping_curves=tuple(map(wrapping.wrapping_curve, histograms)),
        growth_curves=growth.curves,
        sweep_curves=tuple(sweep_curves),
        sweep_collapse=collapse,
        size_distributions=tuple(distributions),
        own_means=tuple(own_means),
    )


def _analyse_random_digraph(sums: ByExperiment, context: Context) -> LatticeResult:
    """Return the result for the random digraph, in which any site may point at any other.

    It is no torus, so nothing wraps, and its threshold is known exactly. So most of the steps do not apply.
    """
    p = context.model.known_point
    assert p is not None
    rows = random_digraph.estimates(sums["clusters"], p, context)
    p_c = context.bootstrap.constant(p)
    own_rows, own_means = observables.estimates(sums, p_c, Regime("unknown"), context)
    return replace(
        _result(rows + own_rows, sums, context),
        critical=CriticalPoint(p_c, is_threshold=True, transition="below_one"),
        own_means=tuple(own_means),
        giant_curves=tuple(random_digraph.giant_curve(of_size, context) for of_size in sums["sweep"]),
    )


def _sorted_by_size(given: ByExperiment, context: Context) -> ByExperiment:
    """Return each experiment's sums in order of size. Looking up an experiment with no samples gives [].

    It warns of an experiment that has too few sizes for its fits.
    """
    sums: dict[str, list[Sums]] = defaultdict(list)
    for name, unsorted in given.items():
        sums[name] = sorted(unsorted, key=lambda of_size: of_size.size)
        fewest = EXPERIMENTS[name].fewest_sizes if name in EXPERIMENTS else 0
        if 0 < len({of_size.size for of_size in unsorted}) < fewest:
            context.log.warn(
                f"The {name} experiment has samples at fewer than {fewest} sizes, so it gives points but no "
                "fits. Let the run go on, or add sizes."
            )
    return sums


def _allowing_for_drift(thresholds: list[Estimate], drift_in_p: float | None) -> list[Estimate]:
    """Return the estimates of p_c, marked as doubtful if the lattice proved to favour one direction.

    The method `winding` compares the chances of wrapping in opposite directions, such as up and down. If they
    differ, `drift_in_p` is how far apart in p they reach the same value, and is added to each error in
    quadrature. If it is None, the estimates are returned as they are.
    """
    if drift_in_p is None:
        return thresholds
    return [widen(row, "opposite directions differ", drift_in_p) for row in thresholds]


def _result(rows: Sequence[Estimate], sums: ByExperiment, context: Context) -> LatticeResult:
    """Return a result with these rows, all that is in the log, and the counts of the samples."""
    log = context.log
    usage = [
        Usage(run.experiment, run.size, run.settings, run.n_samples, run.n_blocks, run.cpu_seconds)
        for of_experiment in sums.values()
        for run in of_experiment
    ]
    return LatticeResult(
        context.lattice,
        in_order(rows),
        curves=log.curves,
        trends=log.trends,
        notes=tuple(log.notes),
        warnings=tuple(log.warnings),
        usage=tuple(usage),
        is_crossing_over=log.is_crossing_over,
    )
