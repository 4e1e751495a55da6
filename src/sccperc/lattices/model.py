"""A *model*: everything about a lattice that decides its samples, and nothing else.

That is a unit cell, a *rule* that gives its bonds their arrows, the kind of percolation and the boundary. An
*arc* is one direction of a bond. A *tile* is an array of arrows that repeats across the lattice. A *unit* is
whatever is occupied with chance p, a bond or a site. What that does depends on the kind of percolation:

- `bond`: an occupied bond is open. `site`: a bond is open if both its sites are occupied.
- `two_way`: every bond is open along its arrow, and an occupied bond is open both ways.
- `neighbour`: every site has arcs to k random neighbours, and an occupied site to one more.

The first two are *diluted*: they have no open arcs at p = 0. The boundary makes the lattice a torus or an
open *box*. In a docstring, "[bond, (z,) y, x]" names the axes of an array: the bond of the cell, and then the
cell's position. The functions at the end list a model's bonds and arcs at one size L.
"""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sccperc.config.definition import Definition, Function, Ice, Neighbours, Orientation, Pattern, Random
from sccperc.errors import UserError
from sccperc.lattices.cell import (
    BACKWARD,
    FORWARD,
    GEOMETRIES,
    MISSING,
    TWO_WAY,
    Cell,
    cell_coordinates,
    fold_tile,
    make_cell,
    repeat_tile,
    stretch,
    torus_bonds,
)
from sccperc.lattices.rules import Trials, canonical_rule, parse_tile, pointing_chances, settle_rule, try_out
from sccperc.lattices.topology import Component, Topology, find_topology


class Words(NamedTuple):
    """The forms of the verb for what a percolating cluster does: "wrap" on a torus, and "span" in a box."""

    wrap: str
    wraps: str
    wrapping: str


@dataclass(frozen=True)
class Model:
    """A unit cell with a rule for its arrows, a kind of percolation and a boundary. See `build_model`."""

    cell: Cell
    orientation: Orientation
    percolation: str
    boundary: str = "periodic"

    highest_p: ClassVar[float] = 1
    known_point: ClassVar[float | None] = None  # a proven threshold, at which to sample

    @property
    def space(self) -> str:
        """What the sites lie in: "torus" or "box" (and for the random digraph, "complete")."""
        return "box" if self.boundary == "open" else "torus"

    @property
    def closed(self) -> "Model":
        """The same model on a torus.

        A torus has the same threshold as an open box, and its estimates approach it faster as L grows.
        """
        return replace(self, boundary="periodic") if self.space == "box" else self

    @property
    def words(self) -> Words:
        """The verb to use in a message or caption, as in f"No cluster {model.words.wraps}"."""
        if self.space == "box":
            return Words("span", "spans", "spanning")
        return Words("wrap", "wraps", "wrapping")

    @property
    def canonical(self) -> dict[str, Any]:
        """The model's definition in plain JSON types, which is the same however it was typed."""
        unit = self.cell.unit
        orientation = canonical_rule(self.orientation)
        if self.trials:
            orientation["function"] = self.trials.digest
        geometry = {"vectors": unit.vectors, "sites": unit.sites, "bonds": unit.bonds}
        tree: dict[str, Any] = dict(geometry=geometry, orientation=orientation, percolation=self.percolation)
        if self.space == "box":
            tree["boundary"] = "open"
        if self.cell.block:
            tree["aspect"] = self.cell.aspect
        return json.loads(json.dumps(tree))

    @cached_property
    def trials(self) -> Trials | None:
        """If the rule is the user's own function, what a few trial calls show about its arrows. Else None."""
        return try_out(self.orientation, self.cell) if isinstance(self.orientation, Function) else None

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the definition. It names the folder of stored samples, and enters their seeds."""
        return hashlib.sha256(json.dumps(self.canonical, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def dimension(self) -> int:
        return self.cell.dimension

    @property
    def rule(self) -> str:
        return self.orientation.rule

    @property
    def geometry(self) -> str:
        """The name of the built-in cell, or "custom"."""
        return next((name for name, cell in GEOMETRIES.items() if cell == self.cell.unit), "custom")

    @property
    def summary(self) -> str:
        """A line that describes the model, such as "square, ice, bond percolation"."""
        settings = self.orientation.model_dump(exclude={"rule", "tile", "function"}, exclude_defaults=True)
        rule = " ".join([self.rule, *(f"{key}={value}" for key, value in settings.items())])
        shape = f" ({':'.join(map(str, self.cell.aspect))})" if self.cell.block else ""
        if self.space == "box":
            shape += " in an open box"
        return f"{self.geometry}{shape}, {rule}, {self.percolation} percolation"

    @property
    def has_chained_arrows(self) -> bool:
        """Whether one sample's arrows follow from the last one's by a Markov chain."""
        return isinstance(self.orientation, Ice)

    @property
    def has_straight_lines(self) -> bool:
        """Whether random arrows may be correlated along whole lines of the lattice.

        Under the rule `random_lines` they are. A user's function counts too, since nothing is known of it.
        """
        return self.rule in ("random_lines", "function")

    @property
    def is_square(self) -> bool:
        """Whether it is the square geometry on an L by L torus."""
        return self.cell == GEOMETRIES["square"]

    @property
    def has_boards(self) -> bool:
        """Whether it is the square geometry on a torus, which may be a rectangle.

        Only such a lattice can use `kernels.boards`, the fast code that holds a patch of sites as bits.
        """
        return self.space == "torus" and self.cell.unit == GEOMETRIES["square"]

    @property
    def is_diluted(self) -> bool:
        """Whether this is bond or site percolation, in which no arc is open at p = 0.

        In the other kinds some arcs are always open, and each occupied unit adds at most one more.
        """
        return self.percolation in ("bond", "site")

    def by_bond(self, setting: str) -> np.ndarray:
        """Return a setting of the rule for each bond of the cell, or zeros if the rule lacks it."""
        values = getattr(self.orientation, setting, 0.0)
        return np.repeat(np.broadcast_to(values, len(self.cell.unit.bonds)), self.cell.copies)

    @cached_property
    def two_way_on_top(self) -> np.ndarray | None:
        """For each bond of the cell, the chance that it is made two-way after the rule has given it an arrow.

        It is None if that never happens. It is None for the rule `random` too, which draws two-way bonds
        itself.
        """
        shares = self.by_bond("two_way")
        return shares if shares.any() and self.rule != "random" else None

    @cached_property
    def pattern(self) -> np.ndarray | None:
        """The repeating arrows [bond, (z,) y, x] that the rule gives, or None if it draws them at random.

        Unlike `tile`, this ignores any setting `two_way`, which then makes a random share of the bonds
        two-way.
        """
        if isinstance(self.orientation, Pattern):
            return fold_tile(parse_tile(self.orientation.tile), self.cell.aspect)
        if self.rule in ("forward", "undirected"):
            shape = (len(self.cell.bonds),) + (1,) * self.dimension
            return np.full(shape, FORWARD if self.rule == "forward" else TWO_WAY, np.uint8)
        return None

    @property
    def tile(self) -> np.ndarray | None:
        """The repeating arrows [bond, (z,) y, x], or None if anything about them is random."""
        return self.pattern if self.two_way_on_top is None else None

    @cached_property
    def turning(self) -> float:
        """How often the arrows of a drawn tile change along a straight line of bonds, from 0 to 1.

        It is the share of bonds whose arrow differs from that of the previous bond in the same line. Such
        changes slow the simulation, so this enters forecasts of its time. It is 0 unless the arrows are a
        fixed drawn tile.
        """
        if self.tile is None or not isinstance(self.orientation, Pattern):
            return 0.0
        across, down = parse_tile(self.orientation.tile)
        return float(np.mean([across != np.roll(across, 1, axis=1), down != np.roll(down, 1, axis=0)]))

    @property
    def period(self) -> int:
        """The number that L must be a multiple of, so that the arrows fit round the torus.

        For the rule `ice`, with two arrows in and two out at each site, it is 2. At odd L, the arrows that
        cross a line round the torus could not balance.
        """
        if isinstance(self.orientation, Ice):
            return 2
        if isinstance(self.orientation, Function):
            return self.orientation.period
        return 1 if self.pattern is None else math.lcm(*self.pattern.shape[1:])

    @property
    def smallest_size(self) -> int:
        """The smallest L allowed. In a box, no site may lie on two opposite faces."""
        least = 2 * self.cell.reach if self.space == "box" else 2
        return math.ceil(least / self.period) * self.period

    def check_size(self, size: int) -> None:
        """Raise a UserError if L is too small, or is not a multiple of the period."""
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
        """Return the chances that each bond of the cell is missing, forward, backward and two-way.

        The array is [bond, 4], in that order. It depends on p only under `two_way` and `neighbour`
        percolation.
        """
        rule = self.orientation
        n_bonds = len(self.cell.bonds)
        if self.pattern is not None:
            arrows = self.pattern.reshape(n_bonds, -1)
            shares = np.stack([(arrows == arrow).mean(axis=1) for arrow in range(TWO_WAY + 1)], axis=1)
        elif self.trials:
            shares = self.trials.shares.copy()
        elif isinstance(rule, Neighbours):
            k = rule.k + p if self.percolation == "neighbour" else rule.k
            out, back = pointing_chances(rule, self.cell, k)
            shares = np.stack([(1 - out) * (1 - back), out * (1 - back), (1 - out) * back, out * back], 1)
        else:
            bias = self.by_bond("bias") if isinstance(rule, Random) else np.full(n_bonds, 0.5)
            shares = np.stack([0 * bias, bias, 1 - bias, 0 * bias], axis=1)
        turned = shares[:, [FORWARD, BACKWARD]] * (1 - self._stays_one_way(p))[:, None]
        shares[:, [FORWARD, BACKWARD]] -= turned
        shares[:, TWO_WAY] += turned.sum(axis=1)
        return shares

    def out_degree(self, p: float) -> float:
        """Return the mean number of open arcs that leave a site, counting vacant sites too."""
        shares = self.arrow_shares(p)
        arcs = float((1 - shares[:, MISSING] + shares[:, TWO_WAY]).sum()) / len(self.cell.sites)
        return arcs * p ** {"bond": 1, "site": 2}.get(self.percolation, 0)

    @property
    def arc_chances(self) -> np.ndarray:
        """The chance that each arc exists, given that its bond is occupied, as [side, bond, (z,) y, x].

        Side 0 is the arc along the bond as the cell lists it, and side 1 is the opposite arc. If the model is
        not diluted, the chances depend on p, and are given at p = 1/2. A chance of 1 then marks an arc that
        is open at every p.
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
        """Whether the arrows have a drift (a non-zero mean), and give an endless path even at p = 0."""
        return not self.is_diluted and self.has_drift and self.topology.has_sure_path

    def n_sites(self, size: int) -> int:
        return len(self.cell.sites) * size**self.dimension

    def n_bonds(self, size: int) -> int:
        """Return the number of bonds on the torus, counting any that a tile leaves out."""
        return len(self.cell.bonds) * size**self.dimension

    def n_units(self, size: int) -> int:
        """Return M, the number of sites or bonds that can be occupied."""
        if self.percolation in ("site", "neighbour"):
            return self.n_sites(size)
        if self.tile is None:
            return self.n_bonds(size)
        return self.n_bonds(size) * int(np.count_nonzero(self.tile)) // self.tile.size


def bond_units(model: Model, size: int) -> np.ndarray:
    """Return the two units that must be occupied to open each bond, as an array [bond, 2].

    They are the bond's two sites if the units are sites, and otherwise the bond's own unit twice. The array
    is empty if bond b is simply unit b for every b. Under `neighbour` percolation it also lists the two
    sites, but each arc depends only on the site that it leaves.
    """
    if model.percolation in ("site", "neighbour"):
        return np.stack(torus_bonds(model.cell, size), axis=1)
    if model.tile is None or model.tile.all():
        return np.empty((0, 2), np.int32)
    # Only the bonds that the tile has are units. A missing bond has no arcs, so any unit will do for it.
    units = np.maximum(np.cumsum(repeat_tile(model.tile, size) > 0, dtype=np.int32) - 1, 0)
    return np.stack([units, units], axis=1)


@dataclass(frozen=True)
class Digraph(Model):
    """The random digraph, in which each ordered pair of N sites is an arc with chance p/(N - 1).

    It counts as one-dimensional, so that a size is N and the exponents are powers of N.
    """

    space = "complete"
    geometry = "complete"
    summary = "random digraph"
    smallest_size = 4
    highest_p = 100
    known_point = 1.0  # Karp, Random Struct. Algorithms 1, 73 (1990)

    @classmethod
    def of(cls, definition: Definition) -> "Digraph":
        """Return the random digraph, or raise a UserError if the definition has any other setting."""
        plain = Definition.model_validate({"geometry": "complete"})
        for key in Definition.model_fields:
            if getattr(definition, key) != getattr(plain, key):
                raise UserError(f"{key}: the geometry complete is a random digraph, and has none. Remove it.")
        return cls(Cell(((1.0,),), ((0.0,),), ((0, 0, (1,)),)), plain.orientation, plain.percolation)

    @property
    def canonical(self) -> dict[str, Any]:
        return {"geometry": "complete"}

    @cached_property
    def topology(self) -> Topology:
        whole = (Component(1, 1, frozenset()),)
        return Topology(1, whole, whole, has_sure_path=False, has_drift=False)


def build_model(definition: Definition) -> Model:
    """Check the keys of a lattice from the config, and return their model.

    A bad key raises a UserError, whose message starts with the name of that key.
    """
    geometry = definition.geometry
    if geometry == "complete":
        return Digraph.of(definition)
    unit = GEOMETRIES[geometry] if isinstance(geometry, str) else make_cell(geometry)
    rule = settle_rule(definition.orientation, unit, definition.percolation)
    model = Model(stretch(unit, definition.aspect), rule, definition.percolation, definition.boundary)
    _ = model.trials  # a faulty function fails here, and not in the middle of a run
    return model


def crossings(model: Model, size: int) -> np.ndarray:
    """Return, as [bond, axis], how often each bond crosses the torus's edge: negative if backward."""
    cells = cell_coordinates(model.dimension, size)
    return np.vstack([((cells + offset) // size).astype(np.int8) for *_, offset in model.cell.bonds])


@dataclass(frozen=True)
class Box:
    """The arcs of an open box, which is the torus without the bonds that cross its edges.

    The arcs are sorted by their tails, the sites that they leave. The sites are numbered in order of
    position, with x varying fastest, so that a search finds neighbours close together in memory.
    """

    starts: np.ndarray  # by site: its first arc
    heads: np.ndarray
    bonds: np.ndarray
    sides: np.ndarray  # 0 for an arc that follows its bond as listed
    units: np.ndarray  # [arc, 2]: both must be occupied to open it
    faces: np.ndarray  # by site: bit 2a if it lost a bond through the low face of axis a, and 2a + 1 the high

    @classmethod
    def of(cls, model: Model, size: int) -> "Box":
        """Return the box with L cells along each axis."""
        places = np.array(model.cell.sites)[:, None] + cell_coordinates(model.dimension, size)
        number = np.argsort(np.lexsort(places.reshape(-1, model.dimension).T)).astype(np.int32)
        ends = np.array(torus_bonds(model.cell, size))
        turns = crossings(model, size)
        faces = np.zeros(len(number), np.int32)
        for axis, turn in enumerate(turns.T):
            faces[number[np.r_[ends[0, turn < 0], ends[1, turn > 0]]]] |= 1 << 2 * axis
            faces[number[np.r_[ends[0, turn > 0], ends[1, turn < 0]]]] |= 2 << 2 * axis

        exists = np.tile(~turns.any(axis=1), (2, 1))
        if model.tile is not None and model.is_diluted:
            exists &= repeat_tile(model.tile, size) >> np.arange(2)[:, None] & 1 > 0
        sides, bonds = np.nonzero(exists)
        order = np.argsort(number[ends[sides, bonds]], kind="stable")
        sides = sides[order].astype(np.uint8)
        bonds = bonds[order].astype(np.int32)
        tails = ends[sides, bonds]
        heads = ends[1 - sides, bonds]
        units = bond_units(model, size)
        if model.percolation == "neighbour":
            units = np.column_stack([tails, tails])
        else:
            units = units[bonds] if len(units) else np.column_stack([bonds, bonds])
        starts = np.searchsorted(number[tails], np.arange(len(number) + 1)).astype(np.int32)
        return cls(starts, number[heads], bonds, sides, units, faces)
