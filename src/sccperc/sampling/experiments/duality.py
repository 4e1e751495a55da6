"""Duality: when a planar lattice starts to wrap, and when its dual ceases to, as the same units are occupied.

A *unit* is a bond or a site, whichever is occupied at random. An arc of the dual is open unless the arc of
the lattice that it crosses is.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import Model
from sccperc.lattices.cell import MAX_DEGREE, MAX_OFFSET, MAX_SITES
from sccperc.lattices.topology import planar_dual
from sccperc.sampling.experiment import Task
from sccperc.sampling.experiments.wrapping import Thresholds, by_wrapping, read_counts


class Duality(Thresholds):
    """The rows of `thresholds`, and in `m_dual` the number of units at which the dual ceases to wrap."""

    name = "duality"
    version = 1
    nanoseconds_per_bond = 47.0
    small_lattice_cost = 20.0
    bytes_per_bond = 100

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {**super().columns(model), "m_dual": pa.int32()}

    def searches(self, task: Task) -> list[Any]:
        """Return a search of the lattice, and one of its dual."""
        from sccperc.sampling.by_search import search_for

        return [search_for(task.model, task.size, dual) for dual in (False, True)]

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        return {"any": by_wrapping(m)["any"], "dual": read_counts(table, ["dual"], n_units)}

    def uses_boards(self, model: Model) -> bool:
        """Return False: only the search can give the lattice and its dual the same order of units."""
        return False

    def skip_reason(self, model: Model) -> str | None:
        if reason := dual_obstacle(model):
            return reason
        if model.has_drift:
            return "the arrows have a net drift, so the duality root is not the wrapping threshold"
        return None


def dual_obstacle(model: Model) -> str | None:
    """Return why the kernels cannot work on a model's planar dual, or None if they can."""
    if model.dimension != 2:
        return "only a two-dimensional lattice has a planar dual"
    dual = planar_dual(model.cell)
    if dual is None:
        return "the lattice has no planar dual: its bonds cross, or do not join it into one piece"
    sides = MAX_DEGREE // (2 if model.percolation == "neighbour" else 1)
    if dual.degree > sides or dual.reach > 2 * MAX_OFFSET or len(dual.sites) > 2 * MAX_SITES:
        return f"a face of the lattice is too large for the kernels, which allow {sides} sides"
    return None
