"""MOVED"""

from sccperc.kernels.ice import Potts as Potts
from sccperc.kernels.ice import new_potts as new_potts
from sccperc.kernels.ice import run_potts as run_potts
