"""Compare our estimates with those that the paper publishes, for the report's page and for estimates.csv.

z is our value minus theirs, divided by both errors added in quadrature. Among many comparisons, some z will
be large by chance. So the limit on |z| is 3 for one comparison, and grows with `compared`, the number of
comparisons that are made.

A *refit* is our extrapolation to infinite size done again in another fair way, such as without the smallest
sizes. A difference counts only if every refit shows it too. An estimate is *flagged* if it has failed one of
the analysis's checks, and so is not to be trusted.
"""

import math
from dataclasses import dataclass
from pathlib import Path

from sccperc.report.contents import AVERAGE, LatticeTables, Report, shape_of
from sccperc.report.files import ESTIMATES
from sccperc.report.formatting import write_csv
from sccperc.report.published import (
    Hypothesis,
    Number,
    PublishedValue,
    hypotheses,
    published,
    published_values,
)
from sccperc.report.tidy import ESTIMATE_COLUMNS
from sccperc.statistics.estimates import Estimate, find_estimate, is_beyond_limit

PRECISION_RATIO = 3  # an error over so many times the paper's is "less precise"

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
    """Return ours minus theirs, over both errors in quadrature, or NaN if that is undefined."""
    if ours is None:
        return math.nan
    error = math.hypot(ours.total_error, theirs.error)
    return (ours.value - theirs.value) / error if 0 < error < math.inf else math.nan


def trusted_z(ours: Estimate | None, theirs: Number) -> float:
    """Return z, or NaN if our estimate is flagged.

    A flagged estimate must not count for or against a conjecture or a universality class.
    """
    return math.nan if ours is None or ours.flag else z_score(ours, theirs)


def surely_differs(ours: Estimate, theirs: Number, compared: int) -> bool:
    """Return whether |z| exceeds the limit for `compared` comparisons, in our estimate and in every refit.

    They must also all lie on the same side of their value.
    """
    return is_beyond_limit(ours.weakest_z(theirs.value, theirs.error), compared)


def judge_conjecture(ours: Estimate, theirs: Number, compared: int) -> str:
    """Return "compatible", "excluded" or "undecided", for a conjectured value in the light of ours."""
    z = trusted_z(ours, theirs)
    if math.isnan(z):
        return UNDECIDED
    if surely_differs(ours, theirs, compared):
        return "excluded"
    return UNDECIDED if is_beyond_limit(z) else "compatible"


def verdict(ours: Estimate | None, theirs: Number, compared: int = 1) -> str:
    """Return the words that say whether we reproduce a published number."""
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
    """One published number, and our estimate of it."""

    theirs: PublishedValue
    title: str  # of the lattice
    ours: Estimate | None
    compared: int  # how many published numbers the run has measured

    @property
    def z(self) -> float:
        return z_score(self.ours, self.theirs.number)

    @property
    def verdict(self) -> str:
        return verdict(self.ours, self.theirs.number, self.compared)


def checks(report: Report) -> list[Check]:
    """Return each number that the paper gives for this run's lattices, paired with our estimate of it."""
    # If two lattices have the same definition, only the first is compared with the paper.
    found = {lattice.paper_key: (lattice.title, lattice.estimates) for lattice in reversed(report.lattices)}
    if report.papers:
        found[AVERAGE] = ("Average", report.averages)
    rows = []
    for value in published_values():
        if value.lattice in found:
            title, estimates = found[value.lattice]
            rows.append((value, title, find_estimate(estimates, value.quantity, value.method)))
    compared = sum(ours is not None for _, _, ours in rows)
    return [Check(value, title, ours, compared) for value, title, ours in rows]


def hypothesis_tests(report: Report) -> list[tuple[Hypothesis, Estimate]]:
    """Return pairs of a value that the paper's text tests, such as a conjecture, and our estimate of it.

    Our estimate is the average across lattices. A value for which we have none is left out.
    """
    pairs = [(test, find_estimate(report.averages, test.quantity, test.method)) for test in hypotheses()]
    return [(test, ours) for test, ours in pairs if ours is not None]


def conjecture_tests(lattice: LatticeTables) -> list[tuple[Hypothesis, Estimate]]:
    """Return pairs of a conjectured value and this lattice's estimate, for each conjecture that applies.

    The conjectures are about two dimensions. Those on a wrapping probability hold only for a square torus.
    """
    is_square_torus = lattice.model.space == "torus" and not lattice.shape
    pairs = []
    for test in hypotheses():
        ours = lattice.estimate(test.quantity)
        applies = lattice.summary.nu_is_planar and (is_square_torus or not test.quantity.startswith("R_"))
        if test.macro and applies and ours:
            pairs.append((test, ours))
    return pairs


def write_estimates(report: Report, out_dir: Path) -> None:
    write_csv(out_dir / ESTIMATES, estimate_records(report), COLUMNS)


def estimate_records(report: Report) -> list[dict[str, object]]:
    """Return the rows of estimates.csv: every estimate, with any published value and the verdict on it."""
    compared = max((check.compared for check in checks(report)), default=1)
    groups = [
        (lattice.name, lattice.paper_key, lattice.shape, lattice.estimates)
        for lattice in report.lattices_and_points
    ]
    records = []
    for name, key, shape, estimates in [*groups, (AVERAGE, AVERAGE, "", report.listed_averages)]:
        for ours in estimates:
            record = {column: getattr(ours, column) for column in ESTIMATE_COLUMNS}
            record |= {"lattice": name, "shape": shape_of(ours, shape)}
            record |= {"scale": report.run.scale, "partial": report.run.partial}
            theirs = published(ours.quantity, key, ours.method) or published(ours.quantity, key, ours.source)
            if theirs is not None:
                record |= {"published": theirs.value, "published_error": float(f"{theirs.error:.6g}")}
                record |= {"z": z_score(ours, theirs), "verdict": verdict(ours, theirs, compared)}
            records.append(record)
    return records
