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


@dataclass(frozen=True)
class Number:
    """A number as its source prints it, with the value and error that are read from that."""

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
        """The number as the page shows it. An error that the source does not print is added, with a star."""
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
    """One of the paper's results, with the estimate of ours that it is compared with."""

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
    """Return the paper's lattice whose model has this fingerprint, if there is one."""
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
    """Return the paper's number for an estimate of the lattice with this key, if it has one."""
    return _by_key().get((quantity, lattice, method))


def largest_sampling() -> dict[str, tuple[int, int]]:
    """Return for each experiment the paper's largest L, and its samples there or 0 if it does not say."""
    return {name: (entry["size"], entry.get("samples", 0)) for name, entry in _data()["sampling"].items()}


def hypotheses() -> list[Hypothesis]:
    """Return every value that the paper's text tests its results against."""
    entries = [dict(entry) for entry in _data()["hypotheses"]]
    return [Hypothesis(Number.parse(entry.pop("printed")), **entry) for entry in entries]


def ordinary_wrapping(quantity: str) -> Number:
    """Return Pinson's exact value of an R, for ordinary percolation on a square torus."""
    return Number.parse(_data()["ordinary_wrapping"][quantity], error=0.0)


def class_values(key: str, dimension: int) -> dict[str, Number]:
    """Return the known values, by quantity, of the "ordinary" or the "strong" universality class."""
    listed = _data()["classes"][key].get(dimension, {})
    values = {quantity: Number.parse(printed) for quantity, printed in listed.items()}
    if dimension == 2 and key == "ordinary":
        values |= {quantity: ordinary_wrapping(quantity) for quantity in _data()["ordinary_wrapping"]}
    return values


def earlier_fractal_dimensions() -> list[tuple[str, Number, bool]]:
    """Return the authors of each earlier d_f, its value, and whether its error is half of a range."""
    return [
        (entry["authors"], Number.parse(entry["printed"]), entry.get("is_range", False))
        for entry in _data()["earlier_d_f"]
    ]
