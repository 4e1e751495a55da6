"""MOVED"""

from sccperc.lattices.cell import Bonds as Bonds
from sccperc.lattices.cell import cell_coordinates as cell_coordinates
from sccperc.lattices.cell import fold as fold
from sccperc.lattices.cell import fold_tile as fold_tile
from sccperc.lattices.cell import repeat_tile as repeat_tile
from sccperc.lattices.cell import seen_from as seen_from
from sccperc.lattices.cell import stretch as stretch
from sccperc.lattices.cell import torus_bonds as torus_bonds
from sccperc.lattices.cell import torus_positions as torus_positions
from sccperc.lattices.cell import unfold as unfold
