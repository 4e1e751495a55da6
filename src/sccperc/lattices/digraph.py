"""MOVED"""

from sccperc.lattices.model import Digraph as Digraph
