"""The paper's numbers and lattices, read from published.yaml."""

from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from importlib.resources import files
from typing import Any

import yaml
from uncertainties import ufloat_fromstr

from sccperc.config.definition import Definition
from sccperc.lattices import Model, build_model
from sccperc.report.formatting import with_error

Key = tuple[str, str, str]  # quantity, lattice, method


@dataclass(frozen=True)
class Number:
    printed: str
    value: float
    error: float

    @classmethod
    def parse(cls, printed: str, error: float | None = None) -> "Number":
        """Read 0.2618(3), an exact 5/18, or a rounded 2.11, whose error is half a unit of its last digit."""
        if "(" in printed:
            number = ufloat_fromstr(printed)
            return cls(printed, number.nominal_value, number.std_dev)
        if error is None:
            error = 0.0 if "/" in printed else 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
        return cls(printed, float(Fraction(printed)), error)

    @property
    def shown(self) -> str:
        """With the error that z takes, which is starred if the source prints none."""
        is_inferred = self.error > 0 and "(" not in self.printed
        return f"{with_error(self.value, self.error)}*" if is_inferred else self.printed


@dataclass(frozen=True)
class PaperLattice:
    key: str
    title: str
    model: Model
    simulated: bool  # one of the four that the paper simulates and averages over


@dataclass(frozen=True)
class PublishedValue:
    quantity: str
    lattice: str  # the key of a PaperLattice, or "all"
    method: str
    also: tuple[str, ...]
    source: str
    number: Number


@dataclass(frozen=True)
class Hypothesis:
    quantity: str
    method: str
    claim: str
    paper: str
    macro: str
    number: Number


@cache
def _data() -> dict[str, Any]:
    return yaml.safe_load(files("sccperc.report").joinpath("published.yaml").read_text(encoding="utf-8"))


@cache
def paper_lattices() -> dict[str, PaperLattice]:
    return {
        key: PaperLattice(
            key,
            entry["title"],
            build_model(Definition.model_validate(entry["definition"])),
            entry.get("simulated", True),
        )
        for key, entry in _data()["lattices"].items()
    }


def recognise(fingerprint: str) -> PaperLattice | None:
    return next(
        (known for known in paper_lattices().values() if known.model.fingerprint == fingerprint), None
    )


@cache
def published_values() -> tuple[PublishedValue, ...]:
    return tuple(
        PublishedValue(
            entry["quantity"],
            lattice,
            entry["method"],
            tuple(entry.get("also", ())),
            entry["source"],
            Number.parse(printed, entry.get("error")),
        )
        for entry in _data()["values"]
        for lattice, printed in entry["printed"].items()
    )


@cache
def _by_key() -> dict[Key, Number]:
    return {
        (value.quantity, value.lattice, method): value.number
        for value in published_values()
        for method in (value.method, *value.also)
    }


def published(quantity: str, lattice: str | None, method: str) -> Number | None:
    return None if lattice is None else _by_key().get((quantity, lattice, method))


def largest_sampling() -> dict[str, tuple[int, int]]:
    """By experiment: the paper's largest L, and its samples there or 0 if it does not say."""
    return {name: (entry["size"], entry.get("samples", 0)) for name, entry in _data()["sampling"].items()}


def hypotheses() -> list[Hypothesis]:
    return [
        Hypothesis(
            entry["quantity"],
            entry.get("method", "best"),
            entry["claim"],
            entry.get("paper", ""),
            entry.get("macro", ""),
            Number.parse(entry["printed"]),
        )
        for entry in _data()["hypotheses"]
    ]


def ordinary_wrapping(quantity: str) -> Number:
    return Number.parse(_data()["ordinary_wrapping"][quantity], error=0.0)


def class_values(key: str, dimension: int) -> dict[str, Number]:
    """By quantity; empty where we have none."""
    listed = _data()["classes"][key].get(dimension, {})
    values = {quantity: Number.parse(printed) for quantity, printed in listed.items()}
    if dimension == 2 and key == "ordinary":
        values |= {quantity: ordinary_wrapping(quantity) for quantity in _data()["ordinary_wrapping"]}
    return values


def earlier_fractal_dimensions() -> list[tuple[str, Number, bool]]:
    """Authors, d_f, and whether its error is the half-width of a range."""
    return [
        (entry["authors"], Number.parse(entry["printed"]), entry.get("is_range", False))
        for entry in _data()["earlier_d_f"]
    ]
