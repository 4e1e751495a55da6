"""From a definition to its model."""

from sccperc.config.definition import Definition
from sccperc.lattices.cell import GEOMETRIES, make_cell
from sccperc.lattices.digraph import Digraph
from sccperc.lattices.model import Model
from sccperc.lattices.rules import settle_rule
from sccperc.lattices.torus import stretch


def build_model(definition: Definition) -> Model:
    """Check that a definition makes sense. An error's text starts with the key at fault."""
    geometry, percolation = definition.geometry, definition.percolation
    if geometry == "complete":
        return Digraph.of(definition)
    unit = GEOMETRIES[geometry] if isinstance(geometry, str) else make_cell(geometry)
    rule = settle_rule(definition.orientation, unit, percolation)
    model = Model(stretch(unit, definition.aspect), rule, percolation, definition.boundary)
    _ = model.trials  # a faulty function fails here, and not in the middle of a run
    return model
