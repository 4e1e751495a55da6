"""One block bootstrap through the whole chain.

Every uncertain quantity is an array of *rows*: its first axis runs over versions of the data. Row 0 is the
data. The next three are the data moved by a systematic error: that of nu, of p_c, and of the last fit. Three
more are moved only by a failed check. The rest are bootstrap replicas, and give the statistical error. Roots,
fits and averages act on all rows at once, so plain arithmetic carries both errors forward with their
correlations, and carries a flag to whatever depends on the flagged value.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sccperc.statistics.estimates import Estimate, fits_poorly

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
_ROUNDING = 1e-13

MOST_GROUPS = 256


class Blocked(Protocol):
    """Samples in independent blocks. The label seeds their resampling."""

    @property
    def label(self) -> str: ...

    @property
    def n_blocks(self) -> int: ...


def count_groups(series: Blocked) -> int:
    return min(series.n_blocks, MOST_GROUPS)


def group_of(series: Blocked, blocks: np.ndarray) -> np.ndarray:
    """Groups are runs of whole blocks, so the samples of one Markov chain are never parted."""
    return blocks * count_groups(series) // series.n_blocks


@dataclass(frozen=True)
class Bootstrap:
    """The draws depend on the seed and the model, never on a lattice's name or on what else was run."""

    seed: int
    fingerprint: str
    replicas: int

    def constant(self, value: float) -> np.ndarray:
        return np.full(FIRST_REPLICA + self.replicas, float(value))

    def draw(self, series: Blocked) -> np.ndarray:
        """How often each group counts, as [row, group].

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


def error(rows: np.ndarray) -> np.ndarray:
    return (rows[FIRST_REPLICA:] - rows[DATA]).std(axis=0, ddof=1)


def systematic(rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rows[:FIRST_REPLICA] - rows[DATA], axis=0)


def covariance(rows: np.ndarray) -> np.ndarray:
    """Of points [row, point], as a fit weighs them: the replicas', and the systematic errors that they share.

    Few replicas show correlations that are not there, so those shrink by their noise (Schafer and Strimmer).
    """
    replicas, shifts = rows[FIRST_REPLICA:] - rows[FIRST_REPLICA:].mean(axis=0), rows[:FLAGGED] - rows[DATA]
    scale, apart = weights_of(rows) ** -0.5, ~np.eye(rows.shape[1], dtype=bool)
    found = np.einsum("rn,rm->nm", replicas / scale, replicas / scale) / (len(replicas) - 1)
    noise = np.sum((1 - found[apart] ** 2) ** 2) / len(replicas)
    kept = np.clip(1 - noise / max(np.sum(found[apart] ** 2), _ROUNDING), 0, 1 - 1e-8)
    found = np.where(apart, kept * found, 1) * np.outer(scale, scale)
    return found + shifts.T @ shifts


def as_input(rows: np.ndarray, row: int) -> np.ndarray:
    """Gather a result's systematic error into OTHER_NU or OTHER_THRESHOLD, and its flags into their row.

    That frees the others for the next fit.
    """
    shift, unflagged, gathered = rows[:FIRST_REPLICA] - rows[DATA], rows.copy(), rows.copy()
    unflagged[FLAGGED:] = gathered[:FIRST_REPLICA] = rows[DATA]
    gathered[row] += np.copysign(systematic(unflagged), shift[:FLAGGED].sum())
    flagged = FLAGGED_NU if row == OTHER_NU else FLAGGED_THRESHOLD
    gathered[flagged] += np.copysign(math.hypot(*shift[FLAGGED:]), shift[FLAGGED:].sum())
    return gathered


def weights_of(rows: np.ndarray) -> np.ndarray:
    """1/error^2 for each column. A column that never varied is trusted as much as the best of the others."""
    errors = error(rows)
    varied, exact = errors > _ROUNDING * np.abs(rows[DATA]), 1e-9 * (np.abs(rows[DATA]).max() or 1)
    return np.where(varied, errors, errors[varied].min() if varied.any() else exact) ** -2.0


def widen(estimate: Estimate, reason: str, by: float) -> Estimate:
    """Flag an estimate, and add `by` to its systematic error in quadrature."""
    rows = with_more_doubt(estimate.rows, by, FLAGGED)
    flag = "; ".join(dict.fromkeys(filter(None, [reason, *estimate.flag.split("; ")])))
    return replace(estimate, systematic=math.hypot(estimate.systematic, by), flag=flag, rows=rows)


def summarise(
    quantity: str, method: str, rows: np.ndarray, chi2: float | None = None, dof: int | None = None
) -> Estimate:
    """It inherits the flags in its rows. Derive further values from its own rows, which hold its flag."""
    rounding = _ROUNDING * abs(rows[DATA])
    if np.ptp(rows) <= rounding:
        value = float(f"{rows[DATA]:.13g}") + 0.0
        return Estimate(quantity, method, value, 0.0, 0.0, chi2, dof, rows=np.full(len(rows), value))
    errors = float(error(rows)), float(systematic(rows))
    moved = np.abs(rows[:FIRST_REPLICA] - rows[DATA]) > max(rounding, 1e-7 * errors[0])
    flag = "; ".join(reason for row, reason in _INHERITED.items() if moved[row])
    return Estimate(quantity, method, float(rows[DATA]), *errors, chi2, dof, flag=flag, rows=rows)


def check_fit(estimate: Estimate) -> Estimate:
    """A poor fit is flagged, and scales the total error by sqrt(chi^2/dof)."""
    chi2, dof = estimate.chi2 or 0, estimate.dof or 0
    if not fits_poorly(chi2, dof):
        return estimate
    return widen(estimate, POOR_FIT, estimate.total_error * math.sqrt(chi2 / dof - 1))


def with_more_doubt(rows: np.ndarray, by: np.ndarray | float, row: int = OTHER_FIT) -> np.ndarray:
    """Add to a systematic error in quadrature."""
    rows, shift = rows.copy(), rows[row] - rows[DATA]
    rows[row] = rows[DATA] + np.copysign(np.hypot(shift, by), shift)
    return rows
