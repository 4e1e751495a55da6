"""The crossover from ordinary percolation, on a lattice that has both one-way and two-way bonds.

A critical cluster hangs on about M^(1/(d nu)) = M^(3/8) single bonds. Until several of those are one-way it
is an ordinary cluster, and no fit of such sizes can see the strongly-connected limit.
"""

from dataclasses import dataclass, replace

from sccperc.estimators.base import Caution, Reported, Yields
from sccperc.statistics.bootstrap import with_more_doubt
from sccperc.statistics.curves import Curve
from sccperc.systems import Model

# In one-way bonds among those single ones. No limit is taken from sizes that all have fewer than the first.
# Sizes with fewer than the second may approach it slowly, unless most bonds are one-way.
_FEWEST, _SETTLED, _MOST, _SLOWEST_W = 6, 8, 0.75, 0.25


@dataclass(frozen=True)
class CrossingOver(Reported):
    """Some estimate was withheld, since its sizes are too small to have left ordinary percolation."""


def _one_way(model: Model, curve: Curve) -> tuple[float, float, float]:
    """The share of one-way bonds, and their number among the single ones at the first and last sizes."""
    _, forward, backward, both = model.arrow_shares().sum(axis=0)
    share = (forward + backward) / (forward + backward + both)
    first, last = (share * model.n_units(int(size)) ** (3 / 8) for size in curve.sizes[[0, -1]])
    return share, first, last


def with_shifted_crossings(model: Model, roots: Curve) -> Curve:
    """R_L rises by about 1/4 through the crossover, which moves every crossing of two sizes the same way."""
    share, _, last = _one_way(model, roots)
    return replace(roots, rows=with_more_doubt(roots.rows, (share < _MOST) * share / 4 / (1 + last) ** 2))


def allowing_for_crossover(model: Model, curve: Curve) -> Yields[Curve | None]:
    """The curve as it may be fitted, or None if it may not."""
    share, first, last = _one_way(model, curve)
    if not 0 < share < _MOST or first >= _SETTLED:
        return curve
    if last >= _FEWEST:
        return replace(curve, w=(_SLOWEST_W, curve.w[1]))
    needed = curve.sizes[-1] * (_FEWEST / last) ** (8 / 3 / model.dimension)
    yield CrossingOver()
    yield Caution(
        f"No R or exponent is taken from sizes up to L = {curve.sizes[-1]}. Only {share:.1%} of the bonds "
        f"are one-way, so these still cross over from ordinary percolation. Add sizes over L = {needed:.0f}."
    )
    return None
