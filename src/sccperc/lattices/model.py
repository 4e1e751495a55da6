"""A model: everything about a lattice that decides its samples, and nothing else."""

import hashlib
import json
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sccperc.config.definition import Function, Ice, Neighbours, Orientation, Pattern, Random
from sccperc.errors import UserError
from sccperc.lattices.cell import BACKWARD, FORWARD, GEOMETRIES, MISSING, TWO_WAY, Cell
from sccperc.lattices.own_rule import Trials, try_out
from sccperc.lattices.rules import canonical_rule, parse_tile, pointing_chances
from sccperc.lattices.topology import Topology, find_topology
from sccperc.lattices.torus import fold_tile, repeat_tile, torus_bonds


class Words(NamedTuple):
    """The forms of the verb for what a percolating cluster does: "wrap" on a torus, and "span" in a box."""

    wrap: str
    wraps: str
    wrapping: str


@dataclass(frozen=True)
class Model:
    cell: Cell
    orientation: Orientation
    percolation: str
    boundary: str = "periodic"

    highest_p: ClassVar[float] = 1
    known_point: ClassVar[float | None] = None  # a proven threshold, at which to sample

    @property
    def space(self) -> str:
        """A torus, a box, or the complete graph. Experiments and estimators say which they serve."""
        return "box" if self.boundary == "open" else "torus"

    @property
    def closed(self) -> "Model":
        """The torus that a box is cut from, which has the same threshold and nears it faster."""
        return replace(self, boundary="periodic") if self.space == "box" else self

    @property
    def words(self) -> Words:
        """The verb to use in a message or caption, as in f"No cluster {model.words.wraps}"."""
        if self.space == "box":
            return Words("span", "spans", "spanning")
        return Words("wrap", "wraps", "wrapping")

    def worded(self, text: str) -> str:  # TEMPORARY
        """In a box, spanning takes the place of wrapping."""
        words = {"wrap": "span", "wraps": "spans", "wrapping": "spanning"}
        words |= {old.title(): new.title() for old, new in words.items()}
        return re.sub(r"\w+", lambda word: words.get(word[0], word[0]), text) if self.space == "box" else text

    @property
    def canonical(self) -> dict[str, Any]:
        """A definition in plain JSON types, the same however the model was typed."""
        unit, orientation = self.cell.unit, canonical_rule(self.orientation)
        if self.trials:
            orientation["function"] = self.trials.digest
        geometry = {"vectors": unit.vectors, "sites": unit.sites, "bonds": unit.bonds}
        tree = {"geometry": geometry, "orientation": orientation, "percolation": self.percolation}
        tree |= {"boundary": "open"} if self.space == "box" else {}
        return json.loads(json.dumps(tree | ({"aspect": self.cell.aspect} if self.cell.block else {})))

    @cached_property
    def trials(self) -> Trials | None:
        """All that is known of a rule of the user's own."""
        return try_out(self.orientation, self.cell) if isinstance(self.orientation, Function) else None

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.canonical, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def dimension(self) -> int:
        return self.cell.dimension

    @property
    def rule(self) -> str:
        return self.orientation.rule

    @property
    def geometry(self) -> str:
        return next((name for name, cell in GEOMETRIES.items() if cell == self.cell.unit), "custom")

    @property
    def summary(self) -> str:
        settings = self.orientation.model_dump(exclude={"rule", "tile", "function"}, exclude_defaults=True)
        rule = " ".join([self.rule, *(f"{key}={value}" for key, value in settings.items())])
        shape = f" ({':'.join(map(str, self.cell.aspect))})" if self.cell.block else ""
        shape += " in an open box" * (self.space == "box")
        return f"{self.geometry}{shape}, {rule}, {self.percolation} percolation"

    @property
    def has_chained_arrows(self) -> bool:
        """Whether one sample's arrows follow from the last one's by a Markov chain."""
        return isinstance(self.orientation, Ice)

    @property
    def has_straight_lines(self) -> bool:
        """Whether random arrows are correlated along whole lines of the torus, or for all we know may be."""
        return self.rule in ("random_lines", "function")

    @property
    def is_square(self) -> bool:
        """Whether it is the square geometry on an L by L torus."""
        return self.cell == GEOMETRIES["square"]

    @property
    def has_boards(self) -> bool:
        """Whether it is the square geometry on a torus of any shape, which `kernels.boards` can flood."""
        return self.space == "torus" and self.cell.unit == GEOMETRIES["square"]

    @property
    def is_diluted(self) -> bool:
        """Whether p = 0 leaves no arcs. Otherwise each unit adds one arc at most to those always open."""
        return self.percolation in ("bond", "site")

    def by_bond(self, setting: str) -> np.ndarray:
        """A setting of the rule for each bond of the cell, or zeros if the rule lacks it."""
        values = getattr(self.orientation, setting, 0.0)
        return np.repeat(np.broadcast_to(values, len(self.cell.unit.bonds)), self.cell.copies)

    @cached_property
    def two_way_on_top(self) -> np.ndarray | None:
        """By bond of the cell: the chance of being made two-way after the rule has given it an arrow."""
        shares = self.by_bond("two_way")
        return shares if shares.any() and self.rule != "random" else None

    @cached_property
    def pattern(self) -> np.ndarray | None:
        """The repeating arrows [bond, (z,) y, x] before any is made two-way, if the rule has such."""
        if isinstance(self.orientation, Pattern):
            return fold_tile(parse_tile(self.orientation.tile), self.cell.aspect)
        if self.rule in ("forward", "undirected"):
            shape = (len(self.cell.bonds),) + (1,) * self.dimension
            return np.full(shape, FORWARD if self.rule == "forward" else TWO_WAY, np.uint8)
        return None

    @property
    def tile(self) -> np.ndarray | None:
        """The pattern, or None where anything about the arrows is random."""
        return self.pattern if self.two_way_on_top is None else None

    @cached_property
    def turning(self) -> float:
        """The share of a tile's bonds whose street changes its arrow at the next site, which slows floods."""
        if self.tile is None or not isinstance(self.orientation, Pattern):
            return 0.0
        across, down = parse_tile(self.orientation.tile)
        return float(np.mean([across != np.roll(across, 1, axis=1), down != np.roll(down, 1, axis=0)]))

    @property
    def period(self) -> int:
        """L must be a multiple of this. Ice on an odd torus has a net flux, and is another model."""
        if isinstance(self.orientation, Ice):
            return 2
        if isinstance(self.orientation, Function):
            return self.orientation.period
        return 1 if self.pattern is None else math.lcm(*self.pattern.shape[1:])

    @property
    def smallest_size(self) -> int:
        """No site of a box may lie on two opposite faces."""
        least = 2 * self.cell.reach if self.space == "box" else 2
        return math.ceil(least / self.period) * self.period

    def check_size(self, size: int) -> None:
        if size < self.smallest_size:
            raise UserError(f"L = {size} is too small for this lattice. Use at least {self.smallest_size}.")
        if size % self.period:
            below = size - size % self.period
            causes = {"ice": "ice needs an even L", "function": f"the rule's period is {self.period}"}
            cause = causes.get(self.rule, f"the tile repeats every {self.period} sites")
            raise UserError(
                f"L = {size} does not fit: {cause}. "
                f"Use a multiple of {self.period}, such as {below} or {below + self.period}."
            )

    def arrow_shares(self, p: float = 0.0) -> np.ndarray:
        """[bond of the cell, arrow]: how often it has each. Under dilution p has no effect on them."""
        rule, n_bonds = self.orientation, len(self.cell.bonds)
        if self.pattern is not None:
            arrows = self.pattern.reshape(n_bonds, -1)
            shares = np.stack([(arrows == arrow).mean(axis=1) for arrow in range(TWO_WAY + 1)], axis=1)
        elif self.trials:
            shares = self.trials.shares.copy()
        elif isinstance(rule, Neighbours):
            one, other = pointing_chances(rule, self.cell, rule.k + p * (self.percolation == "neighbour"))
            shares = np.stack(
                [(1 - one) * (1 - other), one * (1 - other), (1 - one) * other, one * other], axis=1
            )
        else:
            bias = self.by_bond("bias") if isinstance(rule, Random) else np.full(n_bonds, 0.5)
            shares = np.stack([0 * bias, bias, 1 - bias, 0 * bias], axis=1)
        turned = shares[:, [FORWARD, BACKWARD]] * (1 - self._stays_one_way(p))[:, None]
        shares[:, [FORWARD, BACKWARD]] -= turned
        shares[:, TWO_WAY] += turned.sum(axis=1)
        return shares

    def out_degree(self, p: float) -> float:
        """The mean number of open arcs that leave a site. Vacant sites count too."""
        shares = self.arrow_shares(p)
        arcs = float((1 - shares[:, MISSING] + shares[:, TWO_WAY]).sum()) / len(self.cell.sites)
        return arcs * p ** {"bond": 1, "site": 2}.get(self.percolation, 0)

    @property
    def arc_chances(self) -> np.ndarray:
        """[side, bond, (z,) y, x]: the chance that a bond of the full lattice can be left by that end.

        Without dilution it is taken at p = 1/2, so the arcs that are certain are those open at every p.
        """
        shares = self.arrow_shares(0.5)
        chances = np.round(shares[:, [FORWARD, BACKWARD]].T + shares[:, TWO_WAY], 14)
        by_bond = (-1, *(1,) * self.dimension)
        if self.pattern is None:
            return chances.reshape(2, *by_bond)
        arcs = np.stack([self.pattern & FORWARD > 0, self.pattern & BACKWARD > 0])
        turned = 1 - self._stays_one_way(0.5).reshape(by_bond)
        return np.where(arcs, 1.0, turned * (self.pattern != MISSING))

    def _stays_one_way(self, p: float) -> np.ndarray:
        return (1 - self.by_bond("two_way")) * (1 - p * (self.percolation == "two_way"))

    @property
    def is_undirected(self) -> bool:
        """Whether every open bond can be crossed both ways."""
        return bool(np.all(self.arc_chances.prod(axis=0) == np.ceil(self.arc_chances.max(axis=0))))

    @cached_property
    def topology(self) -> Topology:
        topology = find_topology(self.cell, self.arc_chances)
        return replace(topology, has_drift=self.trials.has_drift) if self.trials else topology

    @property
    def has_drift(self) -> bool:
        return self.topology.has_drift

    @property
    def spreads_at_zero(self) -> bool:
        """Whether, under a drift, a directed path runs on for ever with no unit occupied."""
        return not self.is_diluted and self.has_drift and self.topology.has_sure_path

    def n_sites(self, size: int) -> int:
        return len(self.cell.sites) * size**self.dimension

    def n_bonds(self, size: int) -> int:
        """The bonds of the geometry, with any that a tile leaves out."""
        return len(self.cell.bonds) * size**self.dimension

    def n_units(self, size: int) -> int:
        """M: how many sites or bonds can be occupied."""
        if self.percolation in ("site", "neighbour"):
            return self.n_sites(size)
        if self.tile is None:
            return self.n_bonds(size)
        return self.n_bonds(size) * int(np.count_nonzero(self.tile)) // self.tile.size


def bond_units(model: Model, size: int) -> np.ndarray:
    """For each bond, the two units that must be occupied to open it: its end sites, or itself twice.

    The table has no rows where bond b is simply unit b. Under `neighbour`, each arc needs only its own tail.
    """
    if model.percolation in ("site", "neighbour"):
        return np.stack(torus_bonds(model.cell, size), axis=1)
    if model.tile is None or model.tile.all():
        return np.empty((0, 2), np.int32)
    # A missing bond has no arcs, so it may borrow any unit.
    units = np.maximum(np.cumsum(repeat_tile(model.tile, size) > 0, dtype=np.int32) - 1, 0)
    return np.stack([units, units], axis=1)
