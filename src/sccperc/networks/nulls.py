"""Null models: the curves of shuffled copies of a network, to set beside its own."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sccperc.networks.experiments import CURVES, GRID, SWEEP, curves_in
from sccperc.networks.network import SHUFFLES, SIZE, Network
from sccperc.networks.peak import rough_peak
from sccperc.sampling.experiments import Task

BLOCKS_PER_COPY = 32


@dataclass(frozen=True, eq=False)
class Null:
    shuffle: str
    curves: np.ndarray  # [copy, curve, p], in the units of curves.csv
    peaks: np.ndarray  # by copy; NaN where it has none

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The edges of the band that holds every copy."""
        edges = {"low": self.curves.min(axis=0), "high": self.curves.max(axis=0)}
        return {
            f"{name}_{self.shuffle}_{side}": edge[index]
            for index, name in enumerate(CURVES)
            for side, edge in edges.items()
        }

    @property
    def peak(self) -> tuple[float, float]:
        """The copies' mean and standard deviation. NaN unless each has a peak."""
        return float(self.peaks.mean()), float(self.peaks.std(ddof=1))

    @property
    def remark(self) -> str | None:
        if not (lacking := np.isnan(self.peaks).sum()):
            return None
        return (
            f"There is no p_peak_{self.shuffle}: the mean has no clear peak in {lacking} of the "
            f"{len(self.peaks)} copies."
        )


def measure_nulls(network: Network, n_copies: int, seed: int) -> tuple[Null, ...]:
    """Copy i of each kind is `network.shuffled(kind, seed + i)`."""
    return tuple(_null(network, shuffle, n_copies, seed) for shuffle in SHUFFLES if n_copies)


def _null(network: Network, shuffle: str, n_copies: int, seed: int) -> Null:
    curves, peaks = [], []
    units = np.array([1 if name == "mean" else network.n_sites for name in CURVES])[:, None]
    for own_seed in range(seed, seed + n_copies):
        task = Task(network.shuffled(shuffle, own_seed).model, SWEEP, SIZE, own_seed)
        blocks = curves_in(pa.concat_tables(task.sample(range(BLOCKS_PER_COPY)))) / task.block_length
        curves.append(blocks.mean(axis=0) / units)
        peaks.append(rough_peak(GRID, blocks[:, CURVES.index("mean")]))
    return Null(shuffle, np.array(curves), np.array(peaks))
