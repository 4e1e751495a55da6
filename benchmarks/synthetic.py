"""Made-up samples that obey finite-size scaling with chosen constants, for checking the analysis alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.lattices import AXES, Model
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.sampling.experiment import Task
from sccperc.sampling.summands import size_bin_edges
from sccperc.statistics.bootstrap import Sums
from sccperc.store.blocks import Header, Shard
from sccperc.store.summing import sum_blocks

Columns = dict[str, np.ndarray | pa.Array]


def _made_up(task: Task, n_blocks: int, make: Callable[[np.random.Generator, int], Columns]) -> Shard:
    """Return blocks that are drawn as they are read, so that any number of them fits in memory."""

    def tables() -> Iterator[pa.Table]:
        for block in range(n_blocks):
            rng = np.random.default_rng([task.seed, *task.experiment.name.encode(), task.size, block])
            yield pa.table({"block": np.full(task.block_length, block), **make(rng, task.block_length)})

    return Shard(Header.of(task, range(n_blocks), cpu_seconds=0.0), tables)


@dataclass(frozen=True)
class Truth:
    """Along each axis the threshold in p is normal, with mean p_c + (shift + correction/L) L^(-1/nu)."""

    model: Model
    p_c: float = 0.6
    nu: float = 4 / 3
    width: float = 0.3
    shift: float = -0.15
    correction: float = 0.3
    d_f: float = 1.8
    d_h: float = 1.4
    seed: int = 0
    blocks: int = 64

    def _series(
        self,
        experiment: str,
        size: int,
        samples: int,
        p: float | None,
        make: Callable[[np.random.Generator, int], Columns],
    ) -> Sums:
        """Return the sums of an experiment's samples, whose columns `make` draws for each block."""
        task = Task(
            self.model, EXPERIMENTS[experiment], size, self.seed, p, short_blocks=samples // self.blocks
        )
        (sums,) = sum_blocks([_made_up(task, self.blocks, make)], task.experiment, self.model)
        return sums

    def _counts(self, rng: np.random.Generator, n: int, size: int, centre: float) -> Columns:
        """Return how many units are occupied when each of n samples first wraps, along each axis."""
        n_units = self.model.n_units(size)
        # The binomial convolution adds a variance of its own.
        spread = np.sqrt((self.width * size ** (-1 / self.nu)) ** 2 - centre * (1 - centre) / n_units)
        m = np.rint((n_units + 1) * rng.normal(centre, spread, (self.model.dimension, n))).clip(1)
        return {
            f"m_{axis}": pa.array(along.astype(np.int32), mask=along > n_units)
            for axis, along in zip(AXES, m, strict=False)
        }

    def centre(self, size: int) -> float:
        return self.p_c + (self.shift + self.correction / size) * size ** (-1 / self.nu)

    def threshold_rows(self, size: int, samples: int) -> pa.Table:
        """Return the samples behind `thresholds`."""
        task = Task(
            self.model, EXPERIMENTS["thresholds"], size, self.seed, short_blocks=samples // self.blocks
        )
        made_up = _made_up(task, self.blocks, lambda rng, n: self._counts(rng, n, size, self.centre(size)))
        return pa.concat_tables(made_up.tables())

    def thresholds(self, size: int, samples: int) -> Sums:
        return self._series(
            "thresholds",
            size,
            samples,
            None,
            lambda rng, n: self._counts(rng, n, size, self.centre(size)),
        )

    def duality(self, size: int, samples: int, root: float, gap: float = 0.0) -> Sums:
        """Return samples whose curve mirrors the dual's about `root`. A larger `gap` raises R_any there."""

        def make(rng: np.random.Generator, n: int) -> Columns:
            own, dual = (self._counts(rng, n, size, centre) for centre in (root - gap, root + gap))
            return own | {"m_dual": pc.max_element_wise(*dual.values(), skip_nulls=False)}

        return self._series("duality", size, samples, None, make)

    def _critical(
        self, rng: np.random.Generator, n: int, size: int, p: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return occupied counts, and a noisy scaling function of them whose mean is 1 at p_c."""
        n_units = self.model.n_units(size)
        occupied = rng.binomial(n_units, p, n)
        scaling = 1 + (occupied / n_units - self.p_c) * size ** (1 / self.nu)
        return occupied.astype(np.int32), scaling * rng.uniform(0.8, 1.2, n)

    def clusters(self, size: int, samples: int, p: float) -> Sums:
        """Return samples whose largest cluster grows as L^d_f."""
        n_sites = self.model.n_sites(size)
        n_bins = len(size_bin_edges(n_sites)) - 1

        def make(rng: np.random.Generator, n: int) -> Columns:
            occupied, scaling = self._critical(rng, n, size, p)
            histogram = [[n * n_sites] + [0] * (n_bins - 1)] + [None] * (n - 1)
            return {
                "largest": np.rint(0.5 * size**self.d_f * scaling).astype(np.int32),
                "mean": 0.25 * size ** (2 * self.d_f) / n_sites * scaling,
                **{f"wraps_{axis}": rng.random(n) < 0.6 * scaling for axis in AXES[: self.model.dimension]},
                "occupied": occupied,
                "histogram": pa.array(histogram, pa.list_(pa.int64())),
            }

        return self._series("clusters", size, samples, p, make)

    def hulls(self, size: int, samples: int, p: float) -> Sums:
        """Return samples whose hulls grow as L^d_h."""

        def make(rng: np.random.Generator, n: int) -> Columns:
            occupied, scaling = self._critical(rng, n, size, p)
            length = np.rint(2 * size**self.d_h * scaling).astype(np.int32)
            return {
                "length_a": length - 4,
                "length_b": length + 4,
                "size": rng.integers(size, size**2, n).astype(np.int32),
                "sample": np.arange(n, dtype=np.int32),
                "axis": np.zeros(n, np.int32),
                "occupied": occupied,
            }

        return self._series("hulls", size, samples, p, make)
