"""Runs every estimator on one lattice's samples, and then across lattices."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from sccperc.config.settings import Fits
from sccperc.estimators.base import (
    NO_TRANSITION,
    Caution,
    CriticalPoint,
    Estimator,
    Evidence,
    Finding,
    Kind,
    LatticeResult,
    Note,
    Plotted,
    Reported,
    Usage,
)
from sccperc.estimators.checks import check_ranges, check_wrapping
from sccperc.estimators.registry import ESTIMATORS, quantity_labels, running_order
from sccperc.lattices import Lattice
from sccperc.sampling.experiments import EXPERIMENTS
from sccperc.statistics.bootstrap import Bootstrap
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.sums import Sums

ByExperiment = Mapping[str, Sequence[Sums]]


def analyse_lattice(lattice: Lattice, series: ByExperiment, fits: Fits, seed: int) -> LatticeResult:
    """Return every estimate that a lattice's sums can give."""
    return analyse_with(Bootstrap(seed, lattice.model.fingerprint, fits.replicas), lattice, series, fits)


def analyse_with(bootstrap: Bootstrap, lattice: Lattice, series: ByExperiment, fits: Fits) -> LatticeResult:
    series = {name: sorted(each, key=lambda one: one.size) for name, each in series.items() if each}
    found: list[Finding] = list(_check_samples(series))

    def evidence_for(estimator: Estimator) -> Evidence:
        return Evidence(
            lattice,
            fits,
            bootstrap,
            series={name: series.get(name, ()) for name in estimator.reads},
            facts={kind: _of_kind(kind, found) for kind in estimator.needs if isinstance(kind, type)},
            estimates=[each for each in _latest(found) if each.quantity in estimator.needs],
        )

    for estimator in (each for each in running_order() if lattice.model.space in each.spaces):
        findings = estimator.estimate(evidence_for(estimator))
        checked = list(check_ranges(findings, estimator.quantities, lattice.model.dimension))
        found += check_wrapping(checked, lattice.model.dimension == 2)
    # With no transition a width means nothing, and nor does a rough root that reaches into the range of p.
    has_none = _of_kind(CriticalPoint, found)[0].transition in NO_TRANSITION
    estimates = [row for row in _latest(found) if not (has_none and row.quantity in ("p_c", "nu"))]
    return LatticeResult(
        lattice,
        estimates=_in_order(estimates),
        trends={each.key: each.trend for each in _of_kind(Plotted, found)},
        facts=tuple(_of_kind(Reported, found)),
        usage=tuple(
            Usage(each.experiment, each.size, each.settings, each.n_samples, each.n_blocks, each.cpu_seconds)
            for of_experiment in series.values()
            for each in of_experiment
        ),
        notes=tuple(lattice.model.worded(each.text) for each in _of_kind(Note, found)),
        warnings=tuple(dict.fromkeys(lattice.model.worded(each.text) for each in _of_kind(Caution, found))),
    )


def average_lattices(results: Sequence[LatticeResult]) -> tuple[Estimate, ...]:
    """The estimates of lattice `all`. A model that is listed under two names counts once."""
    by_model = {result.lattice.model.fingerprint: result for result in results}
    distinct = [by_model[fingerprint] for fingerprint in sorted(by_model)]
    averages: list[Estimate] = []
    for estimator in running_order():
        averages += estimator.average(distinct, tuple(averages))
    return _in_order(averages)


def _of_kind(kind: type[Kind], findings: Iterable[Finding]) -> list[Kind]:
    return [each for each in findings if isinstance(each, kind)]


def _latest(findings: Iterable[Finding]) -> list[Estimate]:
    """A row that is yielded again, as when a later check flags it, replaces the earlier one."""
    return list({(row.quantity, row.method): row for row in _of_kind(Estimate, findings)}.values())


def _check_samples(series: ByExperiment) -> Iterator[Caution]:
    for name, of_experiment in series.items():
        if not any(name in estimator.reads for estimator in ESTIMATORS.values()):
            raise ValueError(f"no estimator reads the samples of {name}")
        if (
            name in EXPERIMENTS
            and len({each.size for each in of_experiment}) < EXPERIMENTS[name].fewest_sizes
        ):
            yield Caution(
                f"The {name} experiment has samples at fewer than {EXPERIMENTS[name].fewest_sizes} sizes, "
                "so it gives points but no fits. Let the run go on, or add sizes."
            )


def _in_order(estimates: Sequence[Estimate]) -> tuple[Estimate, ...]:
    """By quantity, each with its best row last. The user's own quantities follow ours."""
    order = list(dict.fromkeys([*quantity_labels(), *(row.quantity for row in estimates)]))
    return tuple(sorted(estimates, key=lambda row: (order.index(row.quantity), row.method == "best")))
