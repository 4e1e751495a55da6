"""Describe what percolates: a unit cell repeated on a torus, with a rule for its arrows."""

from sccperc.lattices.cell import AXES, BACKWARD, FORWARD, MISSING, TWO_WAY, Cell
from sccperc.lattices.lattice import Lattice
from sccperc.lattices.model import Model, build_model

__all__ = ["AXES", "BACKWARD", "FORWARD", "MISSING", "TWO_WAY", "Cell", "Lattice", "Model", "build_model"]
