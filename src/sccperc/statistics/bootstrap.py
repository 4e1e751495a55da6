"""The bootstrap, which carries statistical and systematic errors through the whole analysis.

Samples come in independent *blocks*, which are added up in at most 256 *groups*. A bootstrap *replica* draws
from those groups at random, with replacement. The scatter of a result over the replicas is its statistical
error. An *estimate* is one method's value of one quantity, with its errors. If a check on it fails, it gets a
*flag*, which is a few words of warning, and its systematic error is widened.

Every uncertain quantity is an array of *variants* along its first axis:

- Variant 0 is the value that the data give.
- Variants 1 to 3 are that value shifted by a systematic error: that of nu, of p_c, and of the last fit.
- Variants 4 to 6 are shifted by the error that flags add: flags on the value itself, on nu and on p_c.
- The rest are the replicas.

Roots, fits and averages act on all the variants at once. So plain arithmetic carries both errors forward with
their correlations, and carries a flag to whatever depends on the flagged value.

In a docstring, "[variant, group]" names the axes of an array.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best, fits_poorly, with_refits_of

DATA = 0
OTHER_NU = 1  # a measured nu moved by its systematic error
OTHER_THRESHOLD = 2  # p_c moved by its systematic error
OTHER_FIT = 3  # the value moved by the systematic error of its own fit
FLAGGED = 4  # the value moved by what its flags add to its error
FLAGGED_NU = 5  # a measured nu moved by what its flags add to its error
FLAGGED_THRESHOLD = 6  # p_c moved by what its flags add to its error
FIRST_REPLICA = 7

POOR_FIT = "poor fit"
INPUTS_DISAGREE = "inputs disagree"
METHODS_DISAGREE = "methods disagree"
_INHERITED = {
    FLAGGED: "rests on a flagged estimate",
    FLAGGED_NU: "rests on a flagged nu",
    FLAGGED_THRESHOLD: "rests on a flagged p_c",
}
ROUNDING = 1e-13
_NEGLIGIBLE = 1e-30  # beside the largest value of a curve; a weight for a smaller error could overflow

MOST_GROUPS = 256

# By name: an array [group, value]. A histogram with many empty bins is a scipy sparse array.
ByName = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Sums:
    """The samples of one experiment (a kind of simulation) at one size, added up within each group.

    This is all that the analysis reads: a replica draws whole groups, so it never needs a single sample. Each
    experiment chooses what to add up, such as a histogram or a cluster size, and gives each sum a name.
    """

    experiment: str
    size: int
    settings: Mapping[str, int]
    n_blocks: int
    n_samples: int
    cpu_seconds: float
    # By the p that was sampled, or under None where the experiment has no p. Each counts its `samples`.
    by_p: Mapping[Any, ByName]

    @property
    def label(self) -> str:
        """Text that names the experiment, the size and the settings. It enters the seed of the replicas.

        Experiments that measure the same samples have the same name up to a dot, and only that much of it is
        used. They then share their replicas, so a ratio of their results has the right error.
        """
        settings: list[int | None] = [self.settings[name] for name in sorted(self.settings)] or [None]
        return "/".join(map(str, [self.experiment.partition(".")[0], self.size, *settings]))

    @property
    def names(self) -> list[str]:
        """The names of all that is summed."""
        return list(next(iter(self.by_p.values())))

    @property
    def samples(self) -> np.ndarray:
        """The number of samples in each group."""
        return self.total("samples")[:, 0]

    def total(self, name: str) -> Any:
        """Return the sum with this name as [group, value], added over every p that was sampled."""
        first, *others = (by_name[name] for by_name in self.by_p.values())
        return sum(others, start=first)


@dataclass(frozen=True)
class Bootstrap:
    """The source of the random draws that make the replicas of one lattice.

    The draws depend on the seed and on `fingerprint`, a hash of the lattice's definition. They never depend
    on the lattice's name, or on what else was run.
    """

    seed: int
    fingerprint: str
    replicas: int

    def constant(self, value: float) -> np.ndarray:
        """Return the variants of a number that has no error."""
        return np.full(FIRST_REPLICA + self.replicas, float(value))

    def draw(self, series: Sums) -> np.ndarray:
        """Return how many times each group of `series` counts in each variant, as [variant, group].

        A replica draws G - 1 times from the G groups, which makes the variance of a mean unbiased. In every
        other variant, each group counts once.
        """
        label = f"{self.seed}/{self.fingerprint}/{series.label}"
        # numpy promises to keep a bit generator's stream, and not those of `Generator`'s distributions.
        stream = np.random.PCG64(int.from_bytes(hashlib.sha256(label.encode()).digest()))
        groups = min(series.n_blocks, MOST_GROUPS)
        taken = (stream.random_raw((self.replicas, groups - 1)) % np.uint64(groups)).astype(np.int64)
        places = taken + groups * np.arange(self.replicas)[:, np.newaxis]
        drawn = np.bincount(places.ravel(), minlength=self.replicas * groups).reshape(-1, groups)
        return np.vstack([np.ones((FIRST_REPLICA, groups)), drawn])


def resample(draws: np.ndarray, group_sums: np.ndarray) -> np.ndarray:
    """Return each variant's total of `group_sums` [group, ...].

    `draws` [variant, group] says how many times each group counts in each variant.
    """
    # Unlike BLAS, einsum gives the same bits on any number of threads.
    return np.einsum("rg,g...->r...", draws, group_sums)


def resample_mean(draws: np.ndarray, group_sums: np.ndarray, group_samples: np.ndarray) -> np.ndarray:
    """Return each variant's mean, from the sums and the number of samples in each group."""
    return (resample(draws, group_sums).T / resample(draws, group_samples)).T


def unit_of(values: np.ndarray) -> np.ndarray:
    """Return a power of two near the largest magnitude in each column.

    Values that are divided by it can be squared without overflow.
    """
    return np.ldexp(0.5, np.frexp(np.abs(values).max(axis=0))[1])


def error(variants: np.ndarray) -> np.ndarray:
    """Return the statistical error, which is the standard deviation of the replicas."""
    unit = unit_of(variants[: FIRST_REPLICA + 1])
    return unit * ((variants[FIRST_REPLICA:] - variants[DATA]) / unit).std(axis=0, ddof=1)


def systematic(variants: np.ndarray) -> np.ndarray:
    """Return the systematic error: the shifts of variants 1 to 6 from the data, added in quadrature."""
    return np.hypot.reduce(variants[:FIRST_REPLICA] - variants[DATA], axis=0)


def covariance(variants: np.ndarray) -> np.ndarray:
    """Return the covariance matrix of some points, given their variants as [variant, point].

    It is the covariance of the replicas, plus that of the systematic shifts other than those from flags. With
    a limited number of replicas, independent points seem correlated just by chance. So the measured
    correlations are shrunk towards zero, by more the noisier they are (Schafer and Strimmer).
    """
    replicas = variants[FIRST_REPLICA:] - variants[FIRST_REPLICA:].mean(axis=0)
    scale = weights_of(variants) ** -0.5
    correlation = np.einsum("rn,rm->nm", replicas / scale, replicas / scale) / (len(replicas) - 1)
    off_diagonal = ~np.eye(variants.shape[1], dtype=bool)
    noise = np.sum((1 - correlation[off_diagonal] ** 2) ** 2) / len(replicas)
    kept = np.clip(1 - noise / max(np.sum(correlation[off_diagonal] ** 2), ROUNDING), 0, 1 - 1e-8)
    statistical = np.where(off_diagonal, kept * correlation, 1) * np.outer(scale, scale)
    shifts = variants[:FLAGGED] - variants[DATA]
    return statistical + shifts.T @ shifts


def whitening(covariance: np.ndarray) -> np.ndarray:
    """Return the triangular matrix that turns points of this covariance into independent ones of variance 1.

    If an error that all the points share dwarfs their separate errors, the covariance is nearly singular. So
    each variance is first raised by a rounding error.
    """
    rounding = np.diag(ROUNDING * np.diag(covariance))
    return np.linalg.inv(np.linalg.cholesky(covariance + rounding))


def as_input(variants: np.ndarray, row: int) -> np.ndarray:
    """Return the variants of nu or of p_c, rearranged so that a later fit can take them as an input.

    `row` is the index of a variant: OTHER_NU for nu, or OTHER_THRESHOLD for p_c. All the systematic shifts
    are gathered into that one variant. The shifts from flags are likewise gathered into FLAGGED_NU or
    FLAGGED_THRESHOLD. The other systematic variants then equal the data, and are free for the later fit's own
    errors.
    """
    shift = variants[:FIRST_REPLICA] - variants[DATA]
    unflagged = variants.copy()
    unflagged[FLAGGED:] = variants[DATA]
    gathered = variants.copy()
    gathered[:FIRST_REPLICA] = variants[DATA]
    gathered[row] += np.copysign(systematic(unflagged), shift[:FLAGGED].sum())
    flagged = FLAGGED_NU if row == OTHER_NU else FLAGGED_THRESHOLD
    gathered[flagged] += np.copysign(math.hypot(*shift[FLAGGED:]), shift[FLAGGED:].sum())
    return gathered


def weights_of(variants: np.ndarray) -> np.ndarray:
    """Return the weight 1/error^2 of each point, given their variants as [variant, point].

    A point that is the same in every replica would get an infinite weight. It gets the largest weight of the
    other points instead.
    """
    errors = error(variants)
    values = np.abs(variants[DATA])
    largest = max(values.max(), errors.max())
    varied = errors > np.maximum(ROUNDING * values, _NEGLIGIBLE * largest)
    least = errors[varied].min() if varied.any() else 1e-9 * (largest or 1)
    return np.where(varied, errors, least) ** -2.0


def widen(estimate: Estimate, reason: str, by: float) -> Estimate:
    """Return the estimate flagged for this reason, with `by` added to its systematic error in quadrature."""
    variants = with_more_doubt(estimate.variants, by, FLAGGED)
    flag = "; ".join(dict.fromkeys(filter(None, [reason, *estimate.flag.split("; ")])))
    return replace(estimate, systematic=math.hypot(estimate.systematic, by), flag=flag, variants=variants)


def add_doubt(estimate: Estimate, by: float) -> Estimate:
    """Return the estimate with `by` added to its systematic error in quadrature, and no new flag."""
    variants = with_more_doubt(estimate.variants, by)
    return replace(estimate, systematic=math.hypot(estimate.systematic, by), variants=variants)


def summarise(
    quantity: str, method: str, variants: np.ndarray, chi2: float | None = None, dof: int | None = None
) -> Estimate:
    """Return the estimate that some variants give: its value, both its errors, and any flags that they carry.

    Derive further values from the estimate's own `variants`, so that they inherit its flag in turn.
    """
    rounding = ROUNDING * abs(variants[DATA])
    if np.ptp(variants) <= rounding:
        value = float(f"{variants[DATA]:.13g}") + 0.0  # the sum turns -0 into 0
        return Estimate(quantity, method, value, 0.0, 0.0, chi2, dof, variants=np.full(len(variants), value))
    errors = (float(error(variants)), float(systematic(variants)))
    moved = np.abs(variants[:FIRST_REPLICA] - variants[DATA]) > max(rounding, 1e-7 * errors[0])
    flag = "; ".join(reason for row, reason in _INHERITED.items() if moved[row])
    return Estimate(quantity, method, float(variants[DATA]), *errors, chi2, dof, flag=flag, variants=variants)


def check_fit(estimate: Estimate) -> Estimate:
    """Return the estimate unchanged, unless its chi^2 is too large.

    In that case it is flagged as a poor fit, and its total error is multiplied by sqrt(chi^2/dof).
    """
    chi2 = estimate.chi2 or 0
    dof = estimate.dof or 0
    if not fits_poorly(chi2, dof):
        return estimate
    return widen(estimate, POOR_FIT, estimate.total_error * math.sqrt(chi2 / dof - 1))


def with_more_doubt(variants: np.ndarray, by: np.ndarray | float, row: int = OTHER_FIT) -> np.ndarray:
    """Return a copy of the variants with a larger systematic error.

    `by` is added in quadrature to the shift from the data of the variant at index `row`.
    """
    shift = variants[row] - variants[DATA]
    variants = variants.copy()
    variants[row] = variants[DATA] + np.copysign(np.hypot(shift, by), shift)
    return variants


def z_between(first: Estimate, second: Estimate) -> float:
    """Return how far the first estimate lies above the second, over their total errors in quadrature."""
    return first.z(second.value, second.total_error)


def discount(estimate: Estimate, reason: str, z: float) -> Estimate:
    """Return the estimate flagged for this reason, and with its total error multiplied by z.

    This is for an estimate that other evidence contradicts by z standard errors.
    """
    return widen(estimate, reason, estimate.total_error * math.sqrt(z**2 - 1))


def combine(terms: Sequence[Estimate], weights: Sequence[float] | None = None) -> Estimate:
    """Return the weighted mean of some estimates, flagged if any two of them disagree.

    Their systematic shifts are averaged in magnitude, so that opposite shifts do not cancel.
    """
    variants = np.stack([term.variants for term in terms], axis=1)
    mixed = np.average(variants, axis=1, weights=weights)
    shifts = np.average(np.abs(variants - variants[DATA]), axis=1, weights=weights)
    mixed[:FIRST_REPLICA] = (mixed[DATA] + np.copysign(shifts, mixed - mixed[DATA]))[:FIRST_REPLICA]
    shares = np.ones(len(terms)) if weights is None else np.array(weights)
    mean = summarise(terms[0].quantity, terms[0].method, mixed)
    return check_agreement(with_refits_of(mean, terms, shares / shares.sum()), terms)


def check_agreement(mean: Estimate, terms: Sequence[Estimate]) -> Estimate:
    """Return a mean, flagged and with a wider error if two of the estimates behind it disagree."""
    worst = max((abs(z_between(*pair)) for pair in combinations(terms, 2)), default=0.0)
    if worst == math.inf:
        return widen(mean, INPUTS_DISAGREE, max(abs(term.value - mean.value) for term in terms))
    return discount(mean, INPUTS_DISAGREE, worst) if worst > Z_LIMIT else mean


def most_precise(methods: Sequence[Sequence[Estimate]]) -> Iterator[Estimate]:
    """Choose the best of several methods, and yield its estimates with their method renamed "best".

    `methods` has a list for each method, with its estimates of the same few quantities. The method with the
    most estimates wins. A tie goes to one with no flag, and then to the one with the smallest errors. An
    estimate is flagged if another method contradicts it.
    """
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
