"""The keys of config.yaml that define a lattice's *model*, which is all that decides its samples.

A model has a geometry, a kind of percolation, and an orientation *rule*, which gives each bond its arrow. A
unit cell lists each bond from one site to another, and an arrow that points that way is *as listed*.

These pydantic classes check each value by itself. `lattices.build_model` checks that they fit together.
"""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    field_serializer,
    model_validator,
)

from sccperc.config.values import fraction


class Strict(BaseModel):
    """A group of settings that cannot be changed, and that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _fold_name(value: Any) -> Any:
    return "_".join(value.lower().replace("-", " ").split()) if isinstance(value, str) else value


def _fold_rule(value: Any) -> Any:
    """Return the value of `orientation` as a mapping, with the name of its rule in lower case.

    A bare name is short for {"rule": name}, and a Python function f for {"rule": "function", "function": f}.
    """
    if isinstance(value, str):
        value = {"rule": value}
    elif callable(value):
        value = {"rule": "function", "function": value}
    if isinstance(value, dict) and "rule" in value:
        return {**value, "rule": _fold_name(value["rule"])}
    return value


def _refuse_yes_and_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("this is a number, not a yes or no")
    return value


AnyCase = BeforeValidator(_fold_name)
Number = Annotated[float, BeforeValidator(_refuse_yes_and_no), BeforeValidator(fraction)]
Coordinate = Annotated[float, BeforeValidator(fraction)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_refuse_yes_and_no), BeforeValidator(fraction)]


class UnitCell(Strict):
    """A unit cell of the user's own."""

    vectors: tuple[tuple[Coordinate, ...], ...] = Field(description="Two to seven Cartesian cell vectors.")
    sites: tuple[tuple[Coordinate, ...], ...] = Field(description="Positions, in units of the cell vectors.")
    bonds: tuple[tuple[int, int, tuple[int, ...]], ...] = Field(
        description="From-site, to-site (both counted from 0), and the cell offset of the to-site."
    )


ByBond = Annotated[
    Annotated[Share, Tag("<share>")] | Annotated[tuple[Share, ...], Tag("<by bond>")],
    Discriminator(lambda value: "<by bond>" if isinstance(value, list | tuple) else "<share>"),
]
Weight = Annotated[float, Field(ge=0), BeforeValidator(_refuse_yes_and_no), BeforeValidator(fraction)]
Weights = Annotated[
    Annotated[dict[str, Weight], Tag("<by direction>")]
    | Annotated[tuple[tuple[Weight, Weight], ...], Tag("<by bond>")],
    Discriminator(lambda value: "<by direction>" if isinstance(value, dict) else "<by bond>"),
]
Whole = Annotated[int, Field(ge=1), BeforeValidator(_refuse_yes_and_no)]
_ON_TOP = "The chance that a bond is made two-way, for them all or for each bond of the cell."


class Pattern(Strict):
    """Arrows that repeat a drawn tile."""

    rule: Literal["pattern"]
    tile: str = Field(description="The arrows, drawn as they look.")
    two_way: ByBond = Field(default=0.0, description=_ON_TOP)


class Random(Strict):
    """Arrows that are drawn independently for each bond."""

    rule: Literal["random"]
    two_way: ByBond = Field(0.0, description="The share of two-way bonds.")
    bias: ByBond = Field(0.5, description="The chance that a one-way bond points as listed.")


class Ice(Strict):
    """Random arrows with two in and two out at each site."""

    rule: Literal["ice"]
    sampler: Annotated[Literal["potts", "loop"], AnyCase] = "potts"
    two_way: ByBond = Field(default=0.0, description=_ON_TOP)


class Neighbours(Strict):
    """Arrows from each site to k of its neighbours, chosen at random."""

    rule: Literal["neighbours"]
    k: Number = Field(ge=1, description="How many neighbours a site points to, on average.")
    weights: Weights | None = Field(
        default=None,
        description="By direction, such as right; or a pair for each bond: as listed, and the other way.",
    )

    @field_serializer("k")
    def _whole_as_integer(self, k: float) -> int | float:
        return k if k % 1 else int(k)


class OneWayRule(Strict):
    """One random direction for each straight line of bonds, or every bond as it is listed."""

    rule: Literal["random_lines", "forward"]
    two_way: ByBond = Field(default=0.0, description=_ON_TOP)


class Undirected(Strict):
    rule: Literal["undirected"]


def _only_from_python(value: Any) -> Any:
    if not callable(value):
        raise ValueError("this must be a Python function, which only sccperc.lattice can be given")
    return value


class Function(Strict):
    """Arrows from a Python function of the user's own."""

    rule: Literal["function"]
    function: Annotated[Any, BeforeValidator(_only_from_python)] = Field(
        description="From L and a numpy Generator to the arrows. Only from Python."
    )
    period: Annotated[Whole, Field(le=64)] = Field(1, description="L must be a multiple of this.")
    drift: bool | None = Field(
        default=None, description="Whether the arrows have a net drift. By default, trial draws decide."
    )


GeometryName = Annotated[
    Literal[
        "complete",
        "square",
        "triangular",
        "honeycomb",
        "kagome",
        "cubic",
        "bcc",
        "fcc",
        "hypercubic_4",
        "hypercubic_5",
        "hypercubic_6",
        "hypercubic_7",
    ],
    AnyCase,
]
Geometry = Annotated[
    Annotated[GeometryName, Tag("name")] | Annotated[UnitCell, Tag("cell")],
    Discriminator(lambda value: "cell" if isinstance(value, dict | UnitCell) else "name"),
]
Orientation = Annotated[
    Pattern | Random | Ice | Neighbours | OneWayRule | Undirected | Function,
    Field(discriminator="rule"),
    BeforeValidator(_fold_rule),
]


class Definition(Strict):
    """The keys of a lattice's entry that decide its samples."""

    geometry: Geometry
    orientation: Orientation
    percolation: Annotated[Literal["bond", "site", "two_way", "neighbour"], AnyCase] = "bond"
    aspect: tuple[Whole, ...] | None = Field(
        default=None, description="The torus has this many times L cells along each axis."
    )
    boundary: Annotated[Literal["periodic", "open"], AnyCase] = Field(
        default="periodic", description="A torus, or an open box that clusters span."
    )

    @model_validator(mode="before")
    @classmethod
    def _complete_needs_no_rule(cls, entry: Any) -> Any:
        is_complete = isinstance(entry, dict) and str(entry.get("geometry")).strip().lower() == "complete"
        return {"orientation": "forward"} | entry if is_complete else entry
