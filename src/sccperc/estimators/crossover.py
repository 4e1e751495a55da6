"""The crossover from ordinary percolation, on a lattice that has both one-way and two-way bonds.

A critical cluster hangs on about M^(1/(d nu)) = M^(3/8) single bonds. Until several of those are one-way it
is an ordinary cluster, and no fit of such sizes can see the strongly-connected limit.
"""

from dataclasses import dataclass, replace

from sccperc.estimators.base import Caution, Reported, Yields
from sccperc.statistics.curves import Curve
from sccperc.systems import Model

# In one-way bonds among those single ones: no limit is taken from sizes with fewer than the first, and sizes
# with fewer than the second may approach it as slowly as L^-0.25.
_FEWEST, _SETTLED, _SLOWEST_W = 6, 8, 0.25


@dataclass(frozen=True)
class CrossingOver(Reported):
    """Some estimate was withheld, since its sizes are too small to have left ordinary percolation."""


def allowing_for_crossover(model: Model, curve: Curve) -> Yields[Curve | None]:
    """The curve as it may be fitted, or None if it may not."""
    _, forward, backward, both = model.arrow_shares().sum(axis=0)
    if not (both and forward + backward):
        return curve
    share = (forward + backward) / (forward + backward + both)
    first, last = (share * model.n_units(int(size)) ** (3 / 8) for size in curve.sizes[[0, -1]])
    if last >= _FEWEST:
        return curve if first >= _SETTLED else replace(curve, w=(_SLOWEST_W, curve.w[1]))
    needed = curve.sizes[-1] * (_FEWEST / last) ** (8 / 3 / model.dimension)
    yield CrossingOver()
    yield Caution(
        f"No R or exponent is taken from sizes up to L = {curve.sizes[-1]}. Only {share:.1%} of the bonds "
        f"are one-way, so these still cross over from ordinary percolation. Add sizes over L = {needed:.0f}."
    )
    return None
