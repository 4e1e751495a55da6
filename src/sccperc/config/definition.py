"""The shape of a model's definition: a geometry, an orientation rule and a kind of percolation."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag

from sccperc.config.values import fraction


class Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def _fold_name(value: Any) -> Any:
    return "_".join(value.lower().replace("-", " ").split()) if isinstance(value, str) else value


def _fold_rule(value: Any) -> Any:
    """Accept any letter case, and `orientation: undirected` for a rule that needs no settings."""
    if isinstance(value, str):
        value = {"rule": value}
    if isinstance(value, dict) and "rule" in value:
        return {**value, "rule": _fold_name(value["rule"])}
    return value


def _refuse_yes_and_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("this is a number, not a yes or no")
    return value


AnyCase = BeforeValidator(_fold_name)
Coordinate = Annotated[float, BeforeValidator(fraction)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_refuse_yes_and_no), BeforeValidator(fraction)]


class UnitCell(Strict):
    vectors: tuple[tuple[Coordinate, ...], ...] = Field(description="Two or three Cartesian cell vectors.")
    sites: tuple[tuple[Coordinate, ...], ...] = Field(description="Positions, in units of the cell vectors.")
    bonds: tuple[tuple[int, int, tuple[int, ...]], ...] = Field(
        description="From-site, to-site (both counted from 0), and the cell offset of the to-site."
    )


class Pattern(Strict):
    rule: Literal["pattern"]
    tile: str = Field(description="The arrows, drawn as they look.")


class Random(Strict):
    rule: Literal["random"]
    two_way: Share = Field(0.0, description="The share of two-way bonds.")
    bias: Share = Field(0.5, description="The chance that a one-way bond points as listed.")


class Ice(Strict):
    rule: Literal["ice"]
    sampler: Annotated[Literal["potts", "loop"], AnyCase] = "potts"


class Neighbours(Strict):
    rule: Literal["neighbours"]
    k: Annotated[int, BeforeValidator(_refuse_yes_and_no)] = Field(
        ge=1, description="How many neighbours each site points to."
    )


class PlainRule(Strict):
    rule: Literal["random_lines", "forward", "undirected"]


GeometryName = Annotated[Literal["square", "triangular", "honeycomb", "kagome", "cubic"], AnyCase]
Geometry = Annotated[
    Annotated[GeometryName, Tag("name")] | Annotated[UnitCell, Tag("cell")],
    Discriminator(lambda value: "cell" if isinstance(value, dict | UnitCell) else "name"),
]
Orientation = Annotated[
    Pattern | Random | Ice | Neighbours | PlainRule, Field(discriminator="rule"), BeforeValidator(_fold_rule)
]


class Definition(Strict):
    geometry: Geometry
    orientation: Orientation
    percolation: Annotated[Literal["bond", "site"], AnyCase] = "bond"
