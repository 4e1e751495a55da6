"""Tell whether a lattice's torus or box is in effect a square, since wrapping probabilities depend on shape.

L by L square cells are not enough. If the bonds or arrows differ between the two axes, clusters can be longer
along one, and the torus then acts as a rectangle. That cannot happen if the lattice looks the same after a
quarter turn. An *arc* is one direction in which a bond can be crossed.
"""

from collections import Counter

import numpy as np

from sccperc.config.definition import Random
from sccperc.lattices.cell import BACKWARD, FORWARD, TWO_WAY
from sccperc.lattices.model import Model

_STEPS = 840  # positions count in this many steps to a cell, so that 0.3333 is a third
_TOLERANCE = 1e-4  # of a side or an angle, since vectors are typed to a few digits

_Arc = tuple[int, int, int, int, bool]  # the tail's x and y, the step to the head, and whether it is one-way


def has_quarter_turn(model: Model) -> bool:
    """Return whether a quarter turn about some point leaves the lattice as it was, or reverses every arrow.

    The turn is made in coordinates along the two cell vectors. So it takes one vector to the other, even if
    they are not at right angles.
    """
    uneven = getattr(model.orientation, "weights", None) or any(
        np.ptp(model.by_bond(key)) for key in ("two_way", "bias")
    )
    if uneven or model.rule == "function":
        return False
    places = np.rint(np.array(model.cell.sites) * _STEPS).astype(int)
    arrows = _arrows(model)
    if model.dimension != 2 or arrows.shape[1] != arrows.shape[2]:
        return False
    if len(np.unique(places % _STEPS, axis=0)) < len(places):
        return False  # positions do not tell the sites apart
    side = _STEPS * arrows.shape[1]
    arcs: Counter[_Arc] = Counter()
    for (bond, y, x), arrow in np.ndenumerate(arrows):
        tail, head, offset = model.cell.bonds[bond]
        ends = places[tail], places[head] + _STEPS * np.array(offset)
        for way, (start, end) in ((FORWARD, ends), (BACKWARD, ends[::-1])):
            if arrow & way:
                position = (start + _STEPS * np.array([x, y])) % side
                arcs[*position.tolist(), *(end - start).tolist(), arrow != TWO_WAY] += 1
    turned = [((-y, x, -dy, dx, one_way), n) for (x, y, dx, dy, one_way), n in arcs.items()]
    backward = [((x + dx, y + dy, -dx, -dy, one_way), n) for (x, y, dx, dy, one_way), n in turned]
    return any(_fits_somewhere(image, arcs, side) for image in (turned, backward))


def odd_shape(model: Model) -> str:
    """Return a short warning if the torus or box is not known to be square or cubic, and otherwise ""."""
    if model.space == "complete" or has_quarter_turn(model):
        return ""
    regular = "square" if model.dimension == 2 else "cubic"
    vectors = np.array(model.cell.vectors)
    sides = np.linalg.norm(vectors, axis=1)
    cosines = (vectors @ vectors.T / np.outer(sides, sides))[np.triu_indices(len(sides), 1)]
    details = []
    if np.ptp(sides) > _TOLERANCE * sides.min():
        details.append("sides " + ":".join(f"{side:.3g}" for side in sides / sides.min()))
    if np.abs(cosines).max() > _TOLERANCE:
        details.append(f"axes at {np.degrees(np.arccos(np.abs(cosines).max())):.3g} degrees")
    if details:
        return f"{model.space} not {regular}: {', '.join(details)}"
    # Unequal bonds or arrows can stretch a square at large scales.
    return f"{model.space} not known to be square" if model.dimension == 2 else ""


def _arrows(model: Model) -> np.ndarray:
    """Return the lattice's repeating arrows as [bond of the cell, y, x], for the test of symmetry.

    Where arrows are random, a bond is given as two-way if both directions are equally likely, and otherwise
    as one-way.
    """
    if model.pattern is not None:
        return model.pattern
    rule = model.orientation
    leans = isinstance(rule, Random) and rule.bias != 0.5 and rule.two_way != 1
    return np.full((len(model.cell.bonds), 1, 1), FORWARD if leans else TWO_WAY)


def _fits_somewhere(image: list[tuple[_Arc, int]], arcs: Counter[_Arc], side: int) -> bool:
    """Return whether some translation takes every arc of `image` on to an arc of `arcs`.

    Both say how many times each arc occurs, and those numbers must match. Positions repeat with period
    `side`.
    """
    shifts = {(x - first[0], y - first[1]) for first, _ in image[:1] for x, y, *_ in arcs}
    return any(
        all(
            arcs[(x + right) % side, (y + up) % side, dx, dy, one_way] == n
            for (x, y, dx, dy, one_way), n in image
        )
        for right, up in shifts
    )
