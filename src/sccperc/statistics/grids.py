"""Functions of p that are tabulated as [variant, grid point]: their values and their roots."""

from dataclasses import dataclass

import numpy as np

from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA

_MOST_ROOTLESS = 0.1  # share of replicas; beyond it the data do not show that there is a root


def covering_grid(p: np.ndarray) -> np.ndarray:
    """A few points that span the variants of p and include the data's own value."""
    return np.unique(np.append(np.linspace(p.min(), p.max(), 8), p[DATA]))


def interpolate(grid: np.ndarray, table: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Each variant of table[variant, grid point, ...] at that variant's own p."""
    if len(grid) == 1:
        return table[:, 0]
    left = np.clip(np.searchsorted(grid, p, side="right") - 1, 0, len(grid) - 2)
    share = (p - grid[left]) / (grid[left + 1] - grid[left])
    variants = np.arange(len(p))
    return (table[variants, left].T * (1 - share) + table[variants, left + 1].T * share).T


def grid_around(centre: float, half_width: float) -> np.ndarray:
    """Spacing in proportion to the distance from the centre, which suits a scatter of any size."""
    offsets = half_width * 0.6 ** np.arange(16)
    return centre + np.concatenate([-offsets, [0.0], offsets[::-1]])


@dataclass(frozen=True)
class Roots:
    variants: np.ndarray
    rootless: int  # replicas with no root on the grid; they are put at its nearer end


def falling_roots(grid: np.ndarray, table: np.ndarray, near: float) -> Roots | None:
    """Where each variant falls through zero, closest to `near`. None if the data or many replicas don't."""
    falls = (table[:, :-1] > 0) & (table[:, 1:] <= 0)
    found = np.count_nonzero(falls, axis=1) > 0
    if not found[DATA] or np.mean(~found[FIRST_REPLICA:]) > _MOST_ROOTLESS:
        return None
    distance = np.abs((grid[:-1] + grid[1:]) / 2 - near)
    left = np.where(falls, distance, np.inf).argmin(axis=1)
    variants = np.arange(len(table))
    above, below = table[variants, left], table[variants, left + 1]
    inside = grid[left] + np.diff(grid)[left] * above / np.where(found, above - below, 1.0)
    end = np.where(table.mean(axis=1) > 0, grid[-1], grid[0])
    return Roots(np.where(found, inside, end), int(np.sum(~found)))
