"""What an estimator reads: the samples of one experiment at one size, summed by bootstrap group.

The bootstrap draws whole groups, so it never needs a single sample. Each experiment says in its `terms` what
is summed.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

# By name: an array [group, value]. A histogram with many empty bins is a scipy sparse array.
ByName = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Sums:
    experiment: str
    size: int
    settings: Mapping[str, int]
    n_blocks: int
    n_samples: int
    cpu_seconds: float
    # By the p that was sampled, or under None where the experiment has no p. Each includes `samples`.
    by_p: Mapping[Any, ByName]

    @property
    def label(self) -> str:
        """What sets these apart from the model's other sums, and so seeds their bootstrap."""
        settings: list[int | None] = [self.settings[name] for name in sorted(self.settings)] or [None]
        return "/".join(map(str, [self.experiment, self.size, *settings]))

    @property
    def names(self) -> list[str]:
        """The names of all that is summed."""
        return list(next(iter(self.by_p.values())))

    @property
    def samples(self) -> np.ndarray:
        """The number of samples in each group."""
        return self.total("samples")[:, 0]

    def total(self, name: str) -> Any:
        """Return one of the sums as [group, value], over every p."""
        first, *others = (by_name[name] for by_name in self.by_p.values())
        return sum(others, start=first)
