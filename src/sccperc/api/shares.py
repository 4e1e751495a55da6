"""Which samples an error comes from, through any chain of fits.

The replicas come in equal sets. Each set repeats the draws of the first, except that it draws one series
afresh. Half the mean square of the change is then that series' part of the variance (Jansen's estimator).
"""

from dataclasses import dataclass

import numpy as np

from sccperc.statistics.bootstrap import FIRST_REPLICA, Blocked, Bootstrap

_SET = 40  # replicas in a set, which fix each part to about a fifth


@dataclass(frozen=True)
class OneAtATime(Bootstrap):
    labels: tuple[str, ...]

    @classmethod
    def over(cls, labels: tuple[str, ...], seed: int, fingerprint: str) -> "OneAtATime":
        return cls(seed, fingerprint, _SET * (1 + len(labels)), labels)

    def draw(self, series: Blocked) -> np.ndarray:
        data, usual, fresh = np.split(
            Bootstrap(self.seed, self.fingerprint, 2 * _SET).draw(series),
            [FIRST_REPLICA, FIRST_REPLICA + _SET],
        )
        return np.vstack([data, usual, *(fresh if label == series.label else usual for label in self.labels)])

    def moves(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """By label, how that series' noise moves these rows. The mean square is its part of the variance."""
        first, *others = rows[FIRST_REPLICA:].reshape(-1, _SET, *rows.shape[1:])
        return dict(zip(self.labels, (np.array(others) - first) / np.sqrt(2), strict=True))
