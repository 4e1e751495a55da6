"""What the store hands to the analysis: every block of one experiment at one size, a batch at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa


@dataclass(frozen=True)
class Batch:
    """Whole blocks that were sampled at one p."""

    table: pa.Table  # the experiment's columns; `block` counts from 0 through the whole series
    first_block: int
    block_samples: np.ndarray  # samples in each block, since a block of hulls may have no rows
    p: float | None


@dataclass(frozen=True)
class Series:
    """Distinct blocks in a fixed order. `read` streams them, and may be called more than once."""

    experiment: str
    size: int
    cutoff: int | None
    n_blocks: int
    n_samples: int
    cpu_seconds: float
    read: Callable[[], Iterator[Batch]]


def read_counts(table: pa.Table, names: Sequence[str], n_units: int) -> np.ndarray:
    """The threshold columns m_<name>, as [name, sample], with M + 1 for never."""
    return np.stack([table[f"m_{name}"].fill_null(n_units + 1).to_numpy() for name in names])
