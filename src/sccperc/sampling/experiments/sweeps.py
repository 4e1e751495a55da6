"""MOVED"""

from sccperc.methods.paper.sweeps import Sweep as Sweep
from sccperc.methods.paper.sweeps import SweepSearch as SweepSearch
from sccperc.methods.paper.sweeps import _onto_grid as _onto_grid
from sccperc.methods.paper.sweeps import sweep_grid as sweep_grid
