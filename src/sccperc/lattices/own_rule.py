"""The rule `function`: arrows from the user's own Python, and what a few trial draws show about them."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from sccperc.config.definition import Function
from sccperc.errors import UserError
from sccperc.lattices.cell import BACKWARD, FORWARD, TWO_WAY, Cell
from sccperc.lattices.torus import fold

_TRIALS, _TRIAL_CELLS = 128, 576
_DRIFT_ERRORS = 4.0  # how clearly the trials must lean one way


def own_arrows(rule: Function, cell: Cell, size: int, generator: np.random.Generator) -> np.ndarray:
    """One sample's arrows by bond, checked."""
    shape = (len(cell.unit.bonds), *(size * n for n in cell.aspect[::-1]))
    arrows, where = np.asarray(rule.function(size, generator)), f"orientation: at L = {size} the function"
    if arrows.shape not in (shape, (math.prod(shape),)):
        raise UserError(
            f"{where} returned the shape {arrows.shape}. Return an array of shape {shape}: the bond of the "
            "cell first, and x last."
        )
    if arrows.dtype.kind not in "iuf" or not np.isin(arrows, range(TWO_WAY + 1)).all():
        raise UserError(
            f"{where} returned values that are not arrows. Use 1 for a bond that points as listed, 2 for "
            "the other way, 3 for both and 0 for no bond."
        )
    return fold(arrows.astype(np.uint8).reshape(shape), cell.aspect).ravel()


@dataclass(frozen=True)
class Trials:
    digest: str  # of their arrows, which stands for the function in the fingerprint
    shares: np.ndarray  # [bond of the cell, arrow]
    has_drift: bool


def try_out(rule: Function, cell: Cell) -> Trials:
    size = rule.period * math.ceil(_TRIAL_CELLS ** (1 / cell.dimension) / rule.period)
    seeds = [*range(_TRIALS), 0]
    *draws, again = (
        own_arrows(rule, cell, size, np.random.Generator(np.random.SFC64(seed))) for seed in seeds
    )
    if not np.array_equal(draws[0], again):
        raise UserError(
            "orientation: the function gave different arrows for the same generator, so no seed could "
            "repeat a run. Take every random number from its second argument."
        )
    arrows = np.reshape(draws, (_TRIALS, len(cell.bonds), -1))
    shares = np.stack([(arrows == arrow).mean(axis=2) for arrow in range(TWO_WAY + 1)], axis=2)
    drifts = (shares[..., FORWARD] - shares[..., BACKWARD]) @ cell.bond_vectors
    lean, noise = np.linalg.norm(drifts.mean(axis=0)), np.linalg.norm(drifts.std(axis=0)) / math.sqrt(_TRIALS)
    has_drift = bool(lean > _DRIFT_ERRORS * noise + 1e-6) if rule.drift is None else rule.drift
    return Trials(hashlib.sha256(arrows.tobytes()).hexdigest()[:16], shares.mean(axis=0), has_drift)
