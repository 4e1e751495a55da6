"""MOVED"""

from sccperc.sampling.experiments.drift import dual_grid  # noqa
from sccperc.sampling.experiments.drift import never_closes_up  # noqa
from sccperc.sampling.experiments.drift import DualGrowth  # noqa
