"""A named lattice, as the user sees it, and a scan over the settings of a lattice.

A lattice's *rule* gives its bonds their arrows. It may have settings, such as `two_way`, the share of bonds
that can be crossed both ways. A *scan* is one lattice at many values of those settings, and each of the
resulting lattices is a *point* of the scan.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import ValidationError

from sccperc.config.definition import Orientation
from sccperc.config.values import explain, suggest
from sccperc.errors import UserError
from sccperc.lattices.cell import Cell
from sccperc.lattices.model import Model
from sccperc.lattices.rules import named_ends


@dataclass(frozen=True, repr=False)
class Lattice:
    """A named lattice, and what is known about its threshold. `sccperc.lattice` makes one.

    Attributes
    ----------
    name : str
        Its name in tables, figures and folders.
    model : Model
        The cell, the rule for the arrows, the kind of percolation and the boundary. These decide the samples.
    sample_at : float or None
        The p to use in simulations that sample at one fixed p, if it was given.
    exact_threshold : float or None
        A proven p_c, which is used in place of an estimate.
    nu : float, "measured" or None
        The correlation-length exponent to assume, or "measured". With None, the analysis chooses.
    at : dict
        For a point of a scan, the scanned settings and their values. Otherwise it is empty.
    is_joined : bool
        Whether it is included in the fits that combine the paper's lattices to give one value of each
        exponent.

    Examples
    --------
    >>> import sccperc
    >>> diodes = sccperc.lattice("diodes", geometry="square", orientation="random", exact_threshold=1)
    >>> diodes
    <Lattice diodes: square, random, bond percolation>
    >>> diodes.exact_threshold
    1.0
    """

    name: str
    model: Model
    sample_at: float | None = None
    exact_threshold: float | None = None
    nu: float | Literal["measured"] | None = None
    at: dict[str, float] = field(default_factory=dict, hash=False)
    is_joined: bool = False

    @property
    def scan(self) -> str | None:
        """The name of the scan that this lattice is a point of, or None.

        :meta private:
        """
        return self.name.partition("@")[0] if self.at else None

    @property
    def sample_point(self) -> float | None:
        """The p for simulations at one fixed p, or None if a short trial run must first find a p near p_c.

        :meta private:
        """
        return self.sample_at or self.exact_threshold or self.model.known_point

    def __repr__(self) -> str:
        return f"<Lattice {self.name}: {self.model.summary}>"


@dataclass(frozen=True, repr=False)
class Scan:
    """A sequence of lattices that differ in one or two settings of their rule.

    `sccperc.lattice` returns one if it is given a `scan`.

    Attributes
    ----------
    name : str
        The name of the scan. A point's name is this, an @ and its settings.
    points : tuple of Lattice
        The lattices, in rising order of the settings.

    Examples
    --------
    >>> import sccperc
    >>> scan = sccperc.lattice("mix", geometry="square", orientation="random", scan={"two_way": [0.2, 0.4]})
    >>> [point.name for point in scan]
    ['mix@two_way=0.2', 'mix@two_way=0.4']
    """

    name: str
    points: tuple[Lattice, ...]

    @property
    def keys(self) -> list[str]:
        """The names of the scanned settings, which are the keys of each point's `at`.

        :meta private:
        """
        return list(self.points[0].at)

    def __iter__(self) -> Iterator[Lattice]:
        return iter(self.points)

    def __getitem__(self, index: int) -> Lattice:
        return self.points[index]

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<Scan {self.name}: {len(self)} points in {' and '.join(self.keys)}>"


def scannable(rule: Orientation, cell: Cell) -> list[str]:
    """Return the names of the rule's settings that a scan can vary.

    Examples are `bias` for all bonds, `bias.0` for bond 0 of the unit cell alone, and `weights.up`.
    """
    fields = type(rule).model_fields
    keys: list[str] = [key for key in ("two_way", "bias", "k") if key in fields]
    keys += [f"{key}.{bond}" for key in keys if key != "k" for bond in range(len(cell.bonds))]
    if "weights" in fields and not isinstance(getattr(rule, "weights", None), tuple):
        keys += [f"weights.{direction}" for direction in named_ends(cell)]
    return keys


def rule_at(rule: Orientation, cell: Cell, point: Mapping[str, float]) -> Orientation:
    """Return the rule with its settings replaced by those of one point of a scan.

    A bad setting raises a UserError, whose message starts with the name of that setting.
    """
    settings: dict[str, Any] = rule.model_dump()
    known = scannable(rule, cell)
    # Apply a key such as `bias` before `bias.0`, so that the value for one bond overrides that for all.
    for key in sorted(point, key=lambda key: "." in key):
        if key not in known:
            cure = suggest(key, known) if known else "Use a rule that has one, such as random."
            raise UserError(f"scan.{key}: the rule {rule.rule} has no such number to scan. {cure}")
        name, _, index = key.partition(".")
        if name == "weights":
            settings[name] = {**(settings[name] or {}), index: point[key]}
        elif index:
            values = settings[name]
            if not isinstance(values, tuple):
                values = [values] * len(cell.bonds)
            bond = int(index)
            settings[name] = tuple(point[key] if i == bond else old for i, old in enumerate(values))
        else:
            settings[name] = point[key]
    try:
        return type(rule).model_validate(settings)
    except ValidationError as error:
        raise UserError(f"scan.{explain(error, settings, {})}") from None
