"""MOVED"""

from sccperc.sampling.experiments.sweeps import Sweep  # noqa
