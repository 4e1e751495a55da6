"""The random digraph: each ordered pair of N sites is an arc with chance p/(N - 1)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sccperc.config.definition import Definition
from sccperc.errors import UserError
from sccperc.lattices.cell import Cell
from sccperc.lattices.model import Model
from sccperc.lattices.topology import Component, Topology


@dataclass(frozen=True)
class Digraph(Model):
    """It counts as one-dimensional, so that a size is N and the exponents are powers of N."""

    space = "complete"
    geometry = "complete"
    summary = "random digraph"
    smallest_size = 4
    highest_p = 100
    known_point = 1.0  # Karp, Random Struct. Algorithms 1, 73 (1990)

    @classmethod
    def of(cls, definition: Definition) -> "Digraph":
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
