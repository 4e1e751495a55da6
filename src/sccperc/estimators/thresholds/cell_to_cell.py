"""MOVED"""

from sccperc.methods.paper.cell_to_cell import ratio_factor as ratio_factor
