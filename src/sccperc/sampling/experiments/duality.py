"""Duality: the thresholds of a planar lattice and of its dual, from the same keys."""

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.lattices.cell import MAX_DEGREE, MAX_OFFSET, MAX_SITES
from sccperc.lattices.dual import planar_dual
from sccperc.sampling.experiments.thresholds import Thresholds, by_wrapping, read_counts


def dual_obstacle(model: Model) -> str | None:
    """Why the kernels cannot work on its dual, if they cannot."""
    if model.dimension != 2:
        return "only a two-dimensional lattice has a planar dual"
    dual = planar_dual(model.cell)
    if dual is None:
        return "the lattice has no planar dual: its bonds cross, or do not join it into one piece"
    sides = MAX_DEGREE // (2 if model.percolation == "neighbour" else 1)
    if dual.degree > sides or dual.reach > 2 * MAX_OFFSET or len(dual.sites) > 2 * MAX_SITES:
        return f"a face of the lattice is too large for the kernels, which allow {sides} sides"
    return None


class Duality(Thresholds):
    name = "duality"
    version = 1
    nanoseconds_per_bond = 47.0
    small_lattice_cost = 20.0
    bytes_per_bond = 100
    graphs = (False, True)

    def uses_boards(self, model: Model) -> bool:
        """Never: the lattice and its dual must be searched with the same keys."""
        return False

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {**super().columns(model), "m_dual": pa.int32()}

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        return {"any": by_wrapping(m)["any"], "dual": read_counts(table, ["dual"], n_units)}

    def skip_reason(self, model: Model) -> str | None:
        if reason := dual_obstacle(model):
            return reason
        if model.has_drift:
            return "the arrows have a net drift, so the duality root is not the wrapping threshold"
        return None
