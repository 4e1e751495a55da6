"""Samples of the random digraph. Only the open arcs are ever drawn or held."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

_CHUNK = 2**14  # arcs
_BATCH_SITES = 2**15


def _open_pairs(rng: np.random.Generator, n_pairs: int, chance: float) -> Iterator[np.ndarray]:
    """Their numbers, in order. The gap from one to the next has a geometric distribution."""
    last = -1
    while chance and last < n_pairs:
        gaps = rng.standard_exponential(_CHUNK) / (-np.log1p(-chance) if chance < 1 else np.inf)
        numbers = last + np.cumsum(np.minimum(gaps, min(n_pairs, 2**62 // _CHUNK)).astype(np.int64) + 1)
        last = numbers[-1]
        yield numbers[: np.searchsorted(numbers, n_pairs)]


@dataclass(frozen=True)
class OpenDigraphs:
    """Several samples side by side as one graph, which repays the calls where N is small."""

    size: int
    starts: np.ndarray  # by site: its first arc
    heads: np.ndarray

    @classmethod
    def draw(cls, rng: np.random.Generator, size: int, p: float, count: int) -> "OpenDigraphs":
        starts, heads = np.zeros(count * size + 1, np.int32), [np.empty(0, np.int32)]
        for pairs in filter(len, _open_pairs(rng, count * size * (size - 1), p / (size - 1))):
            tails = pairs // (size - 1)
            head = tails // size * size + (pairs - tails * (size - 1))
            heads.append((head + (head >= tails)).astype(np.int32))
            starts[tails[0] + 1 : tails[-1] + 2] += np.bincount(tails - tails[0])
        return cls(size, np.cumsum(starts, out=starts), np.concatenate(heads))

    @property
    def count(self) -> int:
        return len(self.starts) // self.size

    def sample(self, index: int) -> "OpenDigraphs":
        starts = self.starts[index * self.size : (index + 1) * self.size + 1]
        return OpenDigraphs(
            self.size, starts - starts[0], self.heads[starts[0] : starts[-1]] - index * self.size
        )

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(self.starts) - 1, dtype=np.int32).repeat(np.diff(self.starts)), self.heads

    @property
    def filled(self) -> np.ndarray:
        """By unit that was drawn: only the open arcs are."""
        return np.ones(len(self.heads), bool)

    def is_vacant(self, site: int) -> bool:
        return False

    def labels(self) -> np.ndarray:
        shape, ones = (len(self.starts) - 1,) * 2, np.broadcast_to(1.0, len(self.heads))
        return connected_components(csr_array((ones, self.heads, self.starts), shape), connection="strong")[1]


def digraph_batches(
    stream: np.random.BitGenerator, size: int, p: float, count: int
) -> Iterator[OpenDigraphs]:
    """Whole batches, which hold at least `count` samples."""
    rng, each = np.random.Generator(stream), max(1, _BATCH_SITES // size)
    return (OpenDigraphs.draw(rng, size, p, each) for _ in range(0, count, each))
