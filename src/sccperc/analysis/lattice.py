"""The whole chain for one lattice: what may be assumed, then p_c, then everything that is taken at p_c."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sccperc.analysis import critical, crossings, curves, regime, verdicts
from sccperc.analysis.bootstrap import DATA, OTHER_NU, OTHER_THRESHOLD, Bootstrap, as_input, summarise
from sccperc.analysis.duality import estimate_duality
from sccperc.analysis.fitting import unfitted
from sccperc.analysis.growth import estimate_out_component
from sccperc.analysis.results import (
    Comparison,
    Conjecture,
    Estimate,
    GrowthCurves,
    LatticeResult,
    Subject,
    Transition,
    Usage,
)
from sccperc.analysis.study import Study, as_best
from sccperc.analysis.wrapping import Thresholds, reduce_thresholds, tabulate
from sccperc.config.fits import FEWEST_SIZES, Fits, too_few_sizes
from sccperc.store.series import Series

PLANAR_NU = 4 / 3
_EXPERIMENTS = ("thresholds", "duality", "growth", "clusters", "hulls", "sweep")

Samples = Mapping[str, Sequence[Series]]


@dataclass(frozen=True)
class _Nu:
    rows: np.ndarray | None
    source: Literal["assumed", "config", "measured"] | None

    @property
    def value(self) -> float | None:
        return None if self.rows is None else float(self.rows[DATA])


def _by_size(study: Study, given: Samples) -> Samples:
    """Each experiment's series in order, with a warning where an unfinished run has too few."""
    ordered = {}
    for experiment in _EXPERIMENTS:
        ordered[experiment] = sorted(
            given.get(experiment, ()), key=lambda each: (each.size, each.cutoff or 0)
        )
        if ordered[experiment] and too_few_sizes(experiment, (each.size for each in ordered[experiment])):
            study.warnings.append(
                f"The {experiment} experiment has samples at fewer than {FEWEST_SIZES} sizes, so it gives "
                "points but no fits. Let the run go on, or add sizes."
            )
    return ordered


def _sampled_at(samples: Samples) -> float | None:
    """The p of the fixed-p experiments, from their first block."""
    return next(
        (batch.p for each in (*samples["clusters"], *samples["hulls"]) for batch in each.read()), None
    )


def _find_transition(study: Study, samples: Samples, evidence: Sequence[Thresholds]) -> regime.Verdict:
    exact = study.subject.exact_threshold
    wrapping = regime.full_lattice_wrapping(evidence)
    if not wrapping and _sampled_at(samples) == 1:
        quiet = replace(study, warnings=[])
        wrapping = critical.measure_clusters(
            quiet, samples["clusters"], study.bootstrap.constant(1)
        ).wrapping["any"]
    if wrapping:
        study.trends["full_any"] = unfitted(wrapping)
    verdict = (
        regime.judge_thresholds(evidence) if evidence else regime.Verdict(regime.judge_full_lattice(wrapping))
    )
    seen = ", ".join(f"{rows[DATA]:.3f} at L = {size}" for size, rows in wrapping.items())
    if exact is not None:
        if verdict.transition == "none" or (exact == 1 and verdict.transition == "below_one"):
            study.warnings.append(
                f"exact_threshold is {exact:.7g}, which does not suit R_any at p = 1 ({seen}). Check it."
            )
        return regime.Verdict("at_one" if exact == 1 else "below_one")
    if verdict.transition == "none":
        study.notes.append(
            f"There is no transition: even at p = 1 large lattices cease to wrap (R_any is {seen})."
        )
    elif verdict.transition == "at_one":
        study.notes.append(
            f"The transition is at p = 1, as far as these sizes can tell (R_any there is {seen})."
        )
    return verdict


def _choose_nu(study: Study, anisotropy: str | None, measured: Estimate | None) -> _Nu:
    if study.subject.nu is not None:
        return _Nu(study.bootstrap.constant(study.subject.nu), "config")
    if study.subject.model.dimension == 2 and anisotropy is None:
        return _Nu(study.bootstrap.constant(PLANAR_NU), "assumed")
    return _Nu(as_input(measured.rows, OTHER_NU), "measured") if measured else _Nu(None, None)


def _has_planar_exponents(study: Study, anisotropy: str | None) -> bool:
    nu = study.subject.nu or PLANAR_NU
    return study.subject.model.dimension == 2 and anisotropy is None and abs(nu - PLANAR_NU) < 0.01


def _grow(study: Study, series: Sequence[Series], anisotropy: str | None) -> GrowthCurves | None:
    if not series:
        return None
    if _has_planar_exponents(study, anisotropy):
        return estimate_out_component(study, series)
    study.notes.append(
        "The out-components are not used: their fit needs the ordinary tau and sigma, which hold for "
        "isotropic two-dimensional lattices with nu = 4/3."
    )
    return None


def _settle_threshold(
    study: Study, verdict: regime.Verdict
) -> tuple[np.ndarray | None, tuple[Comparison, ...]]:
    """Add the best p_c. Returns its rows, as the later stages take them, and the comparisons."""
    competing = verdicts.competing_thresholds(study.estimates)
    rows = None
    if (exact := study.subject.exact_threshold) is not None:
        rows = study.bootstrap.constant(exact)
        competing.append(summarise("p_c", "exact", rows))
        study.estimates.append(as_best(competing[-1]))
    elif verdict.transition == "at_one":
        rows = study.bootstrap.constant(1)
        if verdict.resolution is not None:
            at_one = replace(summarise("p_c", "wrapping_at_one", rows), systematic=verdict.resolution)
            study.estimates.append(as_best(at_one))
    elif competing:
        best = min(competing, key=lambda each: each.total_error)
        study.estimates.append(as_best(best))
        rows = np.clip(as_input(best.rows, OTHER_THRESHOLD), 0, 1)
    comparisons = verdicts.compare_methods(competing)
    study.warnings.extend(
        f"The {each.first} and {each.second} values of p_c differ by {abs(each.z):.1f} total errors. Try "
        "larger sizes before trusting either error bar."
        for each in comparisons
        if not each.agree
    )
    return rows, comparisons


def _without_threshold(study: Study, samples: Samples) -> np.ndarray | None:
    if (p := _sampled_at(samples)) is None:
        return None
    study.warnings.append(
        f"No p_c was measured, so everything else is taken at p = {p:.7g}, where it was sampled, and its "
        "errors assume that this is the threshold. Run the thresholds experiment or set exact_threshold."
    )
    return study.bootstrap.constant(p)


def _check_assumptions(study: Study, anisotropy: str | None, nu: _Nu, measured: Estimate | None) -> None:
    if anisotropy:
        study.warnings.append(
            f"The lattice is anisotropic: {anisotropy}. The fits scale all axes alike, so treat the "
            "exponents as effective ones and the errors as lower bounds."
        )
    if measured and nu.value and abs(measured.value - nu.value) > 4 * measured.total_error:
        study.warnings.append(
            f"The width of the thresholds gives nu = {measured.value:.3f} +/- {measured.total_error:.3f}, "
            f"but the fits take {nu.value:.3f}. If larger sizes bear that out, set nu for this lattice."
        )


def _conjectures(study: Study, anisotropy: str | None) -> tuple[Conjecture, ...]:
    """They are about the planar class, and wrapping probabilities also depend on the shape of the torus."""
    if not _has_planar_exponents(study, anisotropy):
        return ()
    square = study.subject.model.has_square_torus
    return tuple(
        each for each in verdicts.check_conjectures(study.estimates) if square or each.quantity != "R_one"
    )


def analyse_lattice(subject: Subject, series: Samples, fits: Fits, seed: int) -> LatticeResult:
    """Everything that the samples at hand can give. What they cannot is explained, and is never an error."""
    model = subject.model
    study = Study(subject, fits, Bootstrap(seed, model.fingerprint, fits.replicas))
    samples = _by_size(study, series)
    thresholds = [reduce_thresholds(each, model, study.bootstrap) for each in samples["thresholds"]]
    duals = [reduce_thresholds(each, model, study.bootstrap) for each in samples["duality"]]

    evidence = max(thresholds, duals, key=lambda each: (len(each) > 1, each[-1].size if each else 0))
    verdict = _find_transition(study, samples, evidence)
    anisotropy = regime.find_anisotropy(model, {each.size: each.axis_means for each in evidence})
    below_one = verdict.transition in ("below_one", "unknown")
    measured_nu = crossings.measure_nu(study, thresholds) if below_one else None
    nu = _choose_nu(study, anisotropy, measured_nu)

    growth = convergence = None
    if below_one:
        study.estimates.extend([measured_nu] if measured_nu else [])
        crossings.estimate_p_av(study, thresholds, nu.rows)
        crossings.estimate_cell_to_cell(study, thresholds, nu.rows)
        growth = _grow(study, samples["growth"], anisotropy)
        convergence = estimate_duality(study, duals)
    p_c, comparisons = _settle_threshold(study, verdict)
    transition: Transition = "below_one" if below_one and p_c is not None else verdict.transition
    if p_c is None and below_one:
        p_c = _without_threshold(study, samples)

    if p_c is not None:
        clusters = critical.measure_clusters(study, samples["clusters"], p_c)
        if not evidence:
            anisotropy = regime.find_anisotropy(model, clusters.by_axis)
            nu = _choose_nu(study, anisotropy, None)
        # At p = 1 the flags of the clusters experiment say as much as thresholds, and come cheaper.
        use_flags = len(thresholds) < FEWEST_SIZES or p_c[DATA] == 1
        use_flags &= len(clusters.largest) >= min(len(thresholds), FEWEST_SIZES)
        critical.estimate_wrapping(
            study, clusters.wrapping if use_flags else critical.wrapping_at(thresholds, p_c)
        )
        critical.estimate_exponents(study, clusters, nu.rows)
        critical.estimate_hulls(study, samples["hulls"], p_c)
    study.estimates.extend(verdicts.best_nu(study.estimates))
    _check_assumptions(study, anisotropy, nu, measured_nu)

    critical_p = None if p_c is None else float(p_c[DATA])
    return LatticeResult(
        subject=subject,
        transition=transition,
        anisotropy=anisotropy,
        nu=nu.value,
        nu_source=nu.source,
        critical_p=critical_p,
        estimates=verdicts.in_order(study.estimates),
        trends=study.trends,
        wrapping_curves=tuple(tabulate(each) for each in thresholds),
        sweep_curves=tuple(
            curves.sweep_curve(study, each, critical_p, nu.value) for each in samples["sweep"]
        ),
        size_distributions=tuple(curves.size_distribution(study, each) for each in samples["clusters"]),
        growth=growth,
        convergence=convergence,
        comparisons=comparisons,
        conjectures=_conjectures(study, anisotropy),
        usage=tuple(
            Usage(each.experiment, each.size, each.cutoff, each.n_samples, each.n_blocks, each.cpu_seconds)
            for of_experiment in samples.values()
            for each in of_experiment
        ),
        notes=tuple(study.notes),
        warnings=tuple(study.warnings),
    )
