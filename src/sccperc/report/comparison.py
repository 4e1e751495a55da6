"""Our estimates beside the published ones: z, the verdicts, and estimates.csv."""

import math
from dataclasses import dataclass
from pathlib import Path

from sccperc.analysis.results import Estimate, find_estimate
from sccperc.report.published import (
    Hypothesis,
    Number,
    PublishedValue,
    hypotheses,
    published,
    published_values,
)
from sccperc.report.study import AVERAGE, Study
from sccperc.report.table import write_csv

Z_LIMIT = 3
PRECISION_RATIO = 3

AGREES = "agrees"
LESS_PRECISE = "consistent but less precise"
DIFFERS = "differs"
GIVEN = "given, not measured"
NOT_MEASURED = "not measured"

COLUMNS = (
    *("quantity", "lattice", "method", "value", "error", "systematic", "published", "published_error", "z"),
    *("verdict", "chi2", "dof", "source", "scale", "partial"),
)


def z_score(ours: Estimate | None, theirs: Number) -> float:
    """Ours minus theirs, over our total error and theirs in quadrature. NaN if that is undefined."""
    if ours is None:
        return math.nan
    error = math.hypot(ours.total_error, theirs.error)
    return (ours.value - theirs.value) / error if 0 < error < math.inf else math.nan


def verdict(ours: Estimate | None, theirs: Number) -> str:
    if ours is None or not math.isfinite(ours.value + ours.total_error):
        return NOT_MEASURED
    # Without a z, neither number has an error.
    z = z_score(ours, theirs)
    if abs(z) > Z_LIMIT or (math.isnan(z) and ours.value != theirs.value):
        return DIFFERS
    if ours.source == "exact":
        return GIVEN
    return LESS_PRECISE if ours.total_error > PRECISION_RATIO * theirs.error else AGREES


@dataclass(frozen=True)
class Check:
    """One published number, and ours."""

    theirs: PublishedValue
    title: str
    ours: Estimate | None

    @property
    def z(self) -> float:
        return z_score(self.ours, self.theirs.number)

    @property
    def verdict(self) -> str:
        return verdict(self.ours, self.theirs.number)


def checks(study: Study) -> list[Check]:
    """Every published number of the lattices in this run."""
    found = {lattice.key: (lattice.title, lattice.result.estimates) for lattice in reversed(study.lattices)}
    if study.papers:
        found[AVERAGE] = ("Average", study.averages)
    rows = []
    for value in published_values():
        if value.lattice in found:
            title, estimates = found[value.lattice]
            rows.append(Check(value, title, find_estimate(estimates, value.quantity, value.method)))
    return rows


def hypothesis_tests(study: Study) -> list[tuple[Hypothesis, Estimate]]:
    """Each value that the paper's text tests, with our average if we have it."""
    pairs = [(test, find_estimate(study.averages, test.quantity, test.method)) for test in hypotheses()]
    return [(test, ours) for test, ours in pairs if ours is not None]


def write_estimates(study: Study, path: Path) -> None:
    sources = [(lattice.name, lattice.key, lattice.result.estimates) for lattice in study.lattices]
    records = []
    for name, key, estimates in [*sources, (AVERAGE, AVERAGE, study.averages)]:
        for ours in estimates:
            record: dict[str, object] = {
                "quantity": ours.quantity,
                "lattice": name,
                "method": ours.method,
                "value": ours.value,
                "error": ours.error,
                "systematic": ours.systematic,
                "chi2": ours.chi2,
                "dof": ours.dof,
                "source": ours.source,
                "scale": study.run.scale,
                "partial": study.run.partial,
            }
            theirs = published(ours.quantity, key, ours.method) or published(ours.quantity, key, ours.source)
            if theirs is not None:
                record |= {
                    "published": theirs.value,
                    "published_error": float(f"{theirs.error:.6g}"),
                    "z": z_score(ours, theirs),
                    "verdict": verdict(ours, theirs),
                }
            records.append(record)
    write_csv(path, records, COLUMNS)
