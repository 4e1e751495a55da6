"""A rule written in Python: avenues that alternate as in Manhattan, crossed by random diodes.

python examples/own_rule.py
"""

import numpy as np
from numpy.typing import NDArray

import sccperc

AS_LISTED = 1
REVERSED = 2


def avenues_and_diodes(size: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Return an arrow for each bond, indexed by the cell's bond (right, then up), y and x."""
    arrows = rng.choice([AS_LISTED, REVERSED], (2, size, size))
    arrows[1, :, 0::2] = AS_LISTED
    arrows[1, :, 1::2] = REVERSED
    return arrows


if __name__ == "__main__":
    rule = {"rule": "function", "function": avenues_and_diodes, "period": 2}
    lattice = sccperc.lattice("avenues", geometry="square", orientation=rule)
    print(sccperc.analyse(sccperc.simulate(lattice, "thresholds", sizes=[8, 16, 32, 64], samples=10_000)))
