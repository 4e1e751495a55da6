"""One block bootstrap through the whole chain.

Every uncertain quantity is an array of *variants* along its first axis. The first is the data. The next three
are the data moved by a systematic error: that of nu, of p_c, and of the last fit. Three more are moved only
by a failed check. The rest are bootstrap replicas, and give the statistical error. Roots, fits and averages
act on all variants at once, so plain arithmetic carries both errors forward with their correlations, and
carries a flag to whatever depends on the flagged value.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Protocol

import numpy as np

from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, fits_poorly, with_refits_of

DATA = 0
OTHER_NU = 1  # a measured nu moved by its systematic error
OTHER_THRESHOLD = 2  # p_c moved by its systematic error
OTHER_FIT = 3  # the value moved by what its own fit leaves open
FLAGGED = 4  # the value moved by what its flags add to its error
FLAGGED_NU = 5  # a measured nu moved by that
FLAGGED_THRESHOLD = 6  # p_c moved by that
FIRST_REPLICA = 7

POOR_FIT = "poor fit"
_INHERITED = {
    FLAGGED: "rests on a flagged estimate",
    FLAGGED_NU: "rests on a flagged nu",
    FLAGGED_THRESHOLD: "rests on a flagged p_c",
}
ROUNDING = 1e-13
_NEGLIGIBLE = 1e-30  # beside the largest value of a curve; a weight for a smaller error could overflow

MOST_GROUPS = 256


class Blocked(Protocol):
    """Samples in independent blocks. The label seeds their resampling."""

    @property
    def label(self) -> str: ...

    @property
    def n_blocks(self) -> int: ...


def count_groups(series: Blocked) -> int:
    return min(series.n_blocks, MOST_GROUPS)


@dataclass(frozen=True)
class Bootstrap:
    """The draws depend on the seed and the model, never on a lattice's name or on what else was run."""

    seed: int
    fingerprint: str
    replicas: int

    def constant(self, value: float) -> np.ndarray:
        return np.full(FIRST_REPLICA + self.replicas, float(value))

    def draw(self, series: Blocked) -> np.ndarray:
        """How often each group counts, as [variant, group].

        A replica takes G - 1 of the G groups, which makes the variance of a mean unbiased.
        """
        label = f"{self.seed}/{self.fingerprint}/{series.label}"
        # numpy promises to keep a bit generator's stream, and not those of `Generator`'s distributions.
        stream = np.random.PCG64(int.from_bytes(hashlib.sha256(label.encode()).digest()))
        groups = count_groups(series)
        taken = (stream.random_raw((self.replicas, groups - 1)) % np.uint64(groups)).astype(np.int64)
        places = taken + groups * np.arange(self.replicas)[:, np.newaxis]
        drawn = np.bincount(places.ravel(), minlength=self.replicas * groups).reshape(-1, groups)
        return np.vstack([np.ones((FIRST_REPLICA, groups)), drawn])


def resample(draws: np.ndarray, group_sums: np.ndarray) -> np.ndarray:
    """Sums by group -> sums by row. Unlike BLAS, einsum gives the same bits on any number of threads."""
    return np.einsum("rg,g...->r...", draws, group_sums)


def resample_mean(draws: np.ndarray, group_sums: np.ndarray, group_samples: np.ndarray) -> np.ndarray:
    return (resample(draws, group_sums).T / resample(draws, group_samples)).T


def unit_of(values: np.ndarray) -> np.ndarray:
    """Return a power of two near the largest value of each column, in units of which no square overflows."""
    return np.ldexp(0.5, np.frexp(np.abs(values).max(axis=0))[1])


def error(variants: np.ndarray) -> np.ndarray:
    unit = unit_of(variants[: FIRST_REPLICA + 1])
    return unit * ((variants[FIRST_REPLICA:] - variants[DATA]) / unit).std(axis=0, ddof=1)


def systematic(variants: np.ndarray) -> np.ndarray:
    return np.hypot.reduce(variants[:FIRST_REPLICA] - variants[DATA], axis=0)


def covariance(variants: np.ndarray) -> np.ndarray:
    """Of [variant, point], as a fit weighs the points: the replicas', and the shared systematic errors.

    Few replicas show correlations that are not there, so those shrink by their noise (Schafer and Strimmer).
    """
    replicas, shifts = (
        variants[FIRST_REPLICA:] - variants[FIRST_REPLICA:].mean(axis=0),
        variants[:FLAGGED] - variants[DATA],
    )
    scale, apart = weights_of(variants) ** -0.5, ~np.eye(variants.shape[1], dtype=bool)
    found = np.einsum("rn,rm->nm", replicas / scale, replicas / scale) / (len(replicas) - 1)
    noise = np.sum((1 - found[apart] ** 2) ** 2) / len(replicas)
    kept = np.clip(1 - noise / max(np.sum(found[apart] ** 2), ROUNDING), 0, 1 - 1e-8)
    found = np.where(apart, kept * found, 1) * np.outer(scale, scale)
    return found + shifts.T @ shifts


def whitening(covariance: np.ndarray) -> np.ndarray:
    """Return the triangular matrix that turns points of this covariance into independent ones of variance 1.

    An error that all the points share can dwarf their own, so each keeps at least a rounding error.
    """
    rounding = np.diag(ROUNDING * np.diag(covariance))
    return np.linalg.inv(np.linalg.cholesky(covariance + rounding))


def as_input(variants: np.ndarray, row: int) -> np.ndarray:
    """Gather a result's systematic error into OTHER_NU or OTHER_THRESHOLD, and its flags into their row.

    That frees the others for the next fit.
    """
    shift, unflagged, gathered = variants[:FIRST_REPLICA] - variants[DATA], variants.copy(), variants.copy()
    unflagged[FLAGGED:] = gathered[:FIRST_REPLICA] = variants[DATA]
    gathered[row] += np.copysign(systematic(unflagged), shift[:FLAGGED].sum())
    flagged = FLAGGED_NU if row == OTHER_NU else FLAGGED_THRESHOLD
    gathered[flagged] += np.copysign(math.hypot(*shift[FLAGGED:]), shift[FLAGGED:].sum())
    return gathered


def weights_of(variants: np.ndarray) -> np.ndarray:
    """1/error^2 for each column. A column that never varied is trusted as much as the best of the others."""
    errors = error(variants)
    values = np.abs(variants[DATA])
    largest = max(values.max(), errors.max())
    varied = errors > np.maximum(ROUNDING * values, _NEGLIGIBLE * largest)
    least = errors[varied].min() if varied.any() else 1e-9 * (largest or 1)
    return np.where(varied, errors, least) ** -2.0


def widen(estimate: Estimate, reason: str, by: float) -> Estimate:
    """Flag an estimate, and add `by` to its systematic error in quadrature."""
    variants = with_more_doubt(estimate.variants, by, FLAGGED)
    flag = "; ".join(dict.fromkeys(filter(None, [reason, *estimate.flag.split("; ")])))
    return replace(estimate, systematic=math.hypot(estimate.systematic, by), flag=flag, variants=variants)


def add_doubt(estimate: Estimate, by: float) -> Estimate:
    """Add `by` to an estimate's systematic error in quadrature, with no flag."""
    variants = with_more_doubt(estimate.variants, by)
    return replace(estimate, systematic=math.hypot(estimate.systematic, by), variants=variants)


def summarise(
    quantity: str, method: str, variants: np.ndarray, chi2: float | None = None, dof: int | None = None
) -> Estimate:
    """It inherits the variants' flags. Derive further values from its own variants, which hold its flag."""
    rounding = ROUNDING * abs(variants[DATA])
    if np.ptp(variants) <= rounding:
        value = float(f"{variants[DATA]:.13g}") + 0.0
        return Estimate(quantity, method, value, 0.0, 0.0, chi2, dof, variants=np.full(len(variants), value))
    errors = float(error(variants)), float(systematic(variants))
    moved = np.abs(variants[:FIRST_REPLICA] - variants[DATA]) > max(rounding, 1e-7 * errors[0])
    flag = "; ".join(reason for row, reason in _INHERITED.items() if moved[row])
    return Estimate(quantity, method, float(variants[DATA]), *errors, chi2, dof, flag=flag, variants=variants)


def check_fit(estimate: Estimate) -> Estimate:
    """A poor fit is flagged, and scales the total error by sqrt(chi^2/dof)."""
    chi2, dof = estimate.chi2 or 0, estimate.dof or 0
    if not fits_poorly(chi2, dof):
        return estimate
    return widen(estimate, POOR_FIT, estimate.total_error * math.sqrt(chi2 / dof - 1))


def with_more_doubt(variants: np.ndarray, by: np.ndarray | float, row: int = OTHER_FIT) -> np.ndarray:
    """Add to a systematic error in quadrature."""
    variants, shift = variants.copy(), variants[row] - variants[DATA]
    variants[row] = variants[DATA] + np.copysign(np.hypot(shift, by), shift)
    return variants


INPUTS_DISAGREE, METHODS_DISAGREE = "inputs disagree", "methods disagree"


def z_between(first: Estimate, second: Estimate) -> float:
    return first.z(second.value, second.total_error)


def discount(estimate: Estimate, reason: str, z: float) -> Estimate:
    """For a value that something contradicts by z errors: its total error grows by that factor."""
    return widen(estimate, reason, estimate.total_error * math.sqrt(z**2 - 1))


def combine(terms: Sequence[Estimate], weights: Sequence[float] | None = None) -> Estimate:
    """Their mean, which is flagged if two of them differ. Systematic errors add as if all had one sign."""
    variants = np.stack([each.variants for each in terms], axis=1)
    mixed = np.average(variants, axis=1, weights=weights)
    shifts = np.average(np.abs(variants - variants[DATA]), axis=1, weights=weights)
    mixed[:FIRST_REPLICA] = (mixed[DATA] + np.copysign(shifts, mixed - mixed[DATA]))[:FIRST_REPLICA]
    shares = np.ones(len(terms)) if weights is None else np.array(weights)
    mean = summarise(terms[0].quantity, terms[0].method, mixed)
    return check_agreement(with_refits_of(mean, terms, shares / shares.sum()), terms)


def check_agreement(mean: Estimate, terms: Sequence[Estimate]) -> Estimate:
    worst = max((abs(z_between(*pair)) for pair in combinations(terms, 2)), default=0.0)
    if worst == math.inf:
        return widen(mean, INPUTS_DISAGREE, max(abs(each.value - mean.value) for each in terms))
    return discount(mean, INPUTS_DISAGREE, worst) if worst > Z_LIMIT else mean


def most_precise(methods: Sequence[Sequence[Estimate]]) -> Iterator[Estimate]:
    """Of methods that each give a set of values, the fullest, unflagged set with the smallest errors."""
    chosen = min(
        methods,
        key=lambda rows: (
            -len(rows),
            any(row.flag for row in rows),
            sum(row.total_error for row in rows),
        ),
        default=(),
    )
    for best in chosen:
        z = max(
            abs(z_between(best, row)) for rows in methods for row in rows if row.quantity == best.quantity
        )
        yield as_best(discount(best, METHODS_DISAGREE, z) if z > Z_LIMIT and best.total_error else best)
