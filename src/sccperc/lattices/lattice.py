"""A lattice as the user knows it, and a scan: one lattice at many settings of its rule."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import ValidationError

from sccperc.config.definition import Orientation
from sccperc.config.messages import explain, suggest
from sccperc.errors import UserError
from sccperc.lattices.cell import Cell
from sccperc.lattices.model import Model
from sccperc.lattices.rules import named_ends


@dataclass(frozen=True, repr=False)
class Lattice:
    name: str
    model: Model
    sample_at: float | None = None
    exact_threshold: float | None = None
    nu: float | Literal["measured"] | None = None
    at: dict[str, float] = field(default_factory=dict, hash=False)  # for a point of a scan: its settings
    is_joined: bool = False  # to the paper's lattices, in their joint fits

    @property
    def scan(self) -> str | None:
        """The name of the scan that it is a point of."""
        return self.name.partition("@")[0] if self.at else None

    @property
    def sample_point(self) -> float | None:
        """The p of fixed-p experiments, unless a pilot must find one."""
        return self.sample_at or self.exact_threshold or self.model.known_point

    def __repr__(self) -> str:
        return f"<Lattice {self.name}: {self.model.summary}>"


@dataclass(frozen=True, repr=False)
class Scan:
    name: str
    points: tuple[Lattice, ...]

    @property
    def keys(self) -> list[str]:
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
    """A number after a dot is a bond of the cell, and a word is a direction."""
    fields = type(rule).model_fields
    keys: list[str] = [key for key in ("two_way", "bias", "k") if key in fields]
    keys += [f"{key}.{bond}" for key in keys if key != "k" for bond in range(len(cell.bonds))]
    if "weights" in fields and not isinstance(getattr(rule, "weights", None), tuple):
        keys += [f"weights.{direction}" for direction in named_ends(cell)]
    return keys


def rule_at(rule: Orientation, cell: Cell, point: Mapping[str, float]) -> Orientation:
    """The rule with these settings. An error's text starts with the key at fault."""
    settings: dict[str, Any] = rule.model_dump()
    known = scannable(rule, cell)
    # Whole settings first, so that one bond's value is laid over them.
    for key in sorted(point, key=lambda key: "." in key):
        if key not in known:
            cure = suggest(key, known) if known else "Use a rule that has one, such as random."
            raise UserError(f"scan.{key}: the rule {rule.rule} has no such number to scan. {cure}")
        name, _, part = key.partition(".")
        if name == "weights":
            settings[name] = {**(settings[name] or {}), part: point[key]}
        elif part:
            values = (
                settings[name] if isinstance(settings[name], tuple) else [settings[name]] * len(cell.bonds)
            )
            settings[name] = tuple(
                point[key] if bond == int(part) else old for bond, old in enumerate(values)
            )
        else:
            settings[name] = point[key]
    try:
        return type(rule).model_validate(settings)
    except ValidationError as error:
        raise UserError(f"scan.{explain(error, settings, {})}") from None
