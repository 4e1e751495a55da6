"""MOVED"""

from sccperc.run.settings import LatticePlan as LatticePlan
from sccperc.run.settings import plan_lattice as plan_lattice
from sccperc.run.settings import plan_scale as plan_scale
