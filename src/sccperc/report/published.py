"""Read the paper's published numbers, and the definitions of its lattices, from published.yaml.

A lattice's *key* is its name in that file, such as "manhattan". The key "all" stands for the paper's average
across lattices.
"""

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


@dataclass(frozen=True)
class Number:
    """A number as its source prints it, with the value and error that are read from that."""

    printed: str
    value: float
    error: float

    @classmethod
    def parse(cls, printed: str, error: float | None = None) -> "Number":
        """Return the number in a text such as "0.2618(3)", "5/18" or "2.11".

        Parentheses give the error. Without them it is `error`, if that is given. Otherwise a fraction is
        exact, and a decimal is taken as rounded, with an error of half a unit in its last digit.
        """
        if "(" in printed:
            number = ufloat_fromstr(printed)
            return cls(printed, number.nominal_value, number.std_dev)
        if error is None:
            error = 0.0 if "/" in printed else 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
        return cls(printed, float(Fraction(printed)), error)

    @property
    def shown(self) -> str:
        """The number as the report prints it. If we inferred its error, that is added and marked with *."""
        is_inferred = self.error > 0 and "(" not in self.printed
        return f"{with_error(self.value, self.error)}*" if is_inferred else self.printed


@dataclass(frozen=True)
class PaperLattice:
    """A lattice for which the paper gives numbers."""

    key: str
    title: str
    model: Model
    simulated: bool  # one of the four that the paper simulates and averages over


@dataclass(frozen=True)
class PublishedValue:
    """One of the paper's results, with the names of the quantity and method of ours to compare it with."""

    quantity: str
    lattice: str  # the key of a PaperLattice, or "all"
    method: str
    also: tuple[str, ...]  # other methods of ours that are set beside the same number
    source: str  # the table or section
    number: Number


@dataclass(frozen=True)
class Hypothesis:
    """A value, such as a conjecture, that the paper's text tests its results against."""

    number: Number
    quantity: str
    claim: str  # where the value comes from
    method: str = "best"
    paper: str = ""  # what the paper concludes
    macro: str = ""  # names the test's z in macros.tex; only the conjectures have one


@cache
def _data() -> dict[str, Any]:
    return yaml.safe_load(files("sccperc.report").joinpath("published.yaml").read_text(encoding="utf-8"))


@cache
def paper_lattices() -> dict[str, PaperLattice]:
    """Return the paper's lattices by their keys, in the order of its tables."""
    lattices = {}
    for key, entry in _data()["lattices"].items():
        model = build_model(Definition.model_validate(entry["definition"]))
        lattices[key] = PaperLattice(key, entry["title"], model, entry.get("simulated", True))
    return lattices


def recognise(fingerprint: str) -> PaperLattice | None:
    """Return the paper's lattice whose definition has this hash, its `fingerprint`, or None if none has."""
    return {known.model.fingerprint: known for known in paper_lattices().values()}.get(fingerprint)


@cache
def published_values() -> tuple[PublishedValue, ...]:
    """Return every result that the paper prints."""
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
def _by_key() -> dict[tuple[str, str | None, str], Number]:
    return {
        (value.quantity, value.lattice, method): value.number
        for value in published_values()
        for method in (value.method, *value.also)
    }


def published(quantity: str, lattice: str | None, method: str) -> Number | None:
    """Return the paper's number to compare with our estimate of a quantity by a method, or None.

    `lattice` is the lattice's key.
    """
    return _by_key().get((quantity, lattice, method))


def largest_sampling() -> dict[str, tuple[int, int]]:
    """Return, for each kind of measurement, the paper's largest L and its number of samples at that L.

    The number is 0 where the paper does not give it.
    """
    return {name: (entry["size"], entry.get("samples", 0)) for name, entry in _data()["sampling"].items()}


def hypotheses() -> list[Hypothesis]:
    """Return every value that the paper's text tests its results against."""
    entries = [dict(entry) for entry in _data()["hypotheses"]]
    return [Hypothesis(Number.parse(entry.pop("printed")), **entry) for entry in entries]


def ordinary_wrapping(quantity: str) -> Number:
    """Return Pinson's exact wrapping probability at p_c, for ordinary percolation on a square torus.

    `quantity` is "R_any" (along either axis), "R_one" (along a given axis) or "R_both" (along both).
    """
    return Number.parse(_data()["ordinary_wrapping"][quantity], error=0.0)


def class_values(key: str, dimension: int) -> dict[str, Number]:
    """Return a universality class's known exponents and wrapping probabilities, by the quantity's name.

    `key` is "ordinary" for ordinary percolation, or "strong" for the class of strongly-connected clusters.
    """
    listed = _data()["classes"][key].get(dimension, {})
    values = {quantity: Number.parse(printed) for quantity, printed in listed.items()}
    if dimension == 2 and key == "ordinary":
        values |= {quantity: ordinary_wrapping(quantity) for quantity in _data()["ordinary_wrapping"]}
    return values


def earlier_fractal_dimensions() -> list[tuple[str, Number, bool]]:
    """Return (authors, value, is_range) for each fractal dimension d_f from work before the paper.

    `is_range` is true if the authors gave a range. The value is then its middle, and the error half its
    width.
    """
    return [
        (entry["authors"], Number.parse(entry["printed"]), entry.get("is_range", False))
        for entry in _data()["earlier_d_f"]
    ]
