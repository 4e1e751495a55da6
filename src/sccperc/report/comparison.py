"""Our estimates beside the published ones: z, the verdicts, and estimates.csv."""

import math
from dataclasses import dataclass
from pathlib import Path

from sccperc.lattices.symmetry import odd_shape
from sccperc.report.published import (
    Hypothesis,
    Number,
    PublishedValue,
    hypotheses,
    published,
    published_values,
)
from sccperc.report.subjects import AVERAGE, Subject, Subjects, shape_of
from sccperc.report.table import write_csv
from sccperc.statistics.estimates import Estimate, find_estimate, is_beyond_limit

PRECISION_RATIO = 3

AGREES = "agrees"
LESS_PRECISE = "consistent but less precise"
DIFFERS = "differs"
UNDECIDED = "undecided"
GIVEN = "given, not measured"
NOT_MEASURED = "not measured"

COLUMNS = (
    *("quantity", "lattice", "method", "value", "error", "systematic", "published", "published_error", "z"),
    *("verdict", "chi2", "dof", "source", "scale", "partial", "flag", "shape"),
)


def z_score(ours: Estimate | None, theirs: Number) -> float:
    """Ours minus theirs, over our total error and theirs in quadrature. NaN if that is undefined."""
    if ours is None:
        return math.nan
    error = math.hypot(ours.total_error, theirs.error)
    return (ours.value - theirs.value) / error if 0 < error < math.inf else math.nan


def trusted_z(ours: Estimate | None, theirs: Number) -> float:
    """NaN for a flagged value, which tests no conjecture and no class."""
    return math.nan if ours is None or ours.flag else z_score(ours, theirs)


def surely_differs(ours: Estimate, theirs: Number, compared: int) -> bool:
    """Return whether ours, and each of its refits, lies too far from theirs for one of so many numbers."""
    return is_beyond_limit(ours.weakest_z(theirs.value, theirs.error), compared)


def judge_conjecture(ours: Estimate, theirs: Number, compared: int) -> str:
    z = trusted_z(ours, theirs)
    if math.isnan(z):
        return UNDECIDED
    if surely_differs(ours, theirs, compared):
        return "excluded"
    return UNDECIDED if is_beyond_limit(z) else "compatible"


def verdict(ours: Estimate | None, theirs: Number, compared: int = 1) -> str:
    if ours is None or not math.isfinite(ours.value + ours.total_error):
        return NOT_MEASURED
    if surely_differs(ours, theirs, compared):
        return DIFFERS
    if is_beyond_limit(z_score(ours, theirs)):
        return UNDECIDED
    if ours.source == "exact":
        return GIVEN
    return LESS_PRECISE if ours.total_error > PRECISION_RATIO * theirs.error else AGREES


@dataclass(frozen=True)
class Check:
    """One published number, and ours."""

    theirs: PublishedValue
    title: str
    ours: Estimate | None
    compared: int  # how many published numbers the run has measured

    @property
    def z(self) -> float:
        return z_score(self.ours, self.theirs.number)

    @property
    def verdict(self) -> str:
        return verdict(self.ours, self.theirs.number, self.compared)


def checks(subjects: Subjects) -> list[Check]:
    """Every published number of the lattices in this run."""
    found = {
        lattice.key: (lattice.title, lattice.result.estimates) for lattice in reversed(subjects.lattices)
    }
    if subjects.papers:
        found[AVERAGE] = ("Average", subjects.averages)
    rows = []
    for value in published_values():
        if value.lattice in found:
            title, estimates = found[value.lattice]
            rows.append((value, title, find_estimate(estimates, value.quantity, value.method)))
    compared = sum(ours is not None for _, _, ours in rows)
    return [Check(value, title, ours, compared) for value, title, ours in rows]


def hypothesis_tests(subjects: Subjects) -> list[tuple[Hypothesis, Estimate]]:
    """Each value that the paper's text tests, with our average if we have it."""
    pairs = [(test, find_estimate(subjects.averages, test.quantity, test.method)) for test in hypotheses()]
    return [(test, ours) for test, ours in pairs if ours is not None]


def conjecture_tests(lattice: Subject) -> list[tuple[Hypothesis, Estimate]]:
    """Each with our value. They are about the planar class, and R also depends on the shape of the torus."""
    result = lattice.result
    is_square_torus = result.lattice.model.space == "torus" and not lattice.shape
    return [
        (test, ours)
        for test in hypotheses()
        if test.macro
        and result.nu.is_planar
        and (is_square_torus or not test.quantity.startswith("R_"))
        and (ours := result.estimate(test.quantity))
    ]


def write_estimates(subjects: Subjects, path: Path) -> None:
    write_csv(path, estimate_records(subjects), COLUMNS)


def estimate_records(subjects: Subjects) -> list[dict[str, object]]:
    sources = [(lattice.name, lattice.key, lattice.result.estimates) for lattice in subjects.lattices]
    sources += [
        (point.lattice.name, None, point.estimates) for scan in subjects.scans for point in scan.points
    ]
    compared = max((check.compared for check in checks(subjects)), default=1)
    shapes = {lattice.name: lattice.shape for lattice in subjects.lattices}
    for scan in subjects.scans:
        shapes |= {point.lattice.name: odd_shape(point.lattice.model) for point in scan.points}
    records = []
    for name, key, estimates in [*sources, (AVERAGE, AVERAGE, subjects.listed_averages)]:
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
                "scale": subjects.run.scale,
                "partial": subjects.run.partial,
                "flag": ours.flag,
                "shape": shape_of(ours, shapes.get(name, "")),
            }
            theirs = published(ours.quantity, key, ours.method) or published(ours.quantity, key, ours.source)
            if theirs is not None:
                record |= {
                    "published": theirs.value,
                    "published_error": float(f"{theirs.error:.6g}"),
                    "z": z_score(ours, theirs),
                    "verdict": verdict(ours, theirs, compared),
                }
            records.append(record)
    return records
