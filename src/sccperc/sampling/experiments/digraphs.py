"""MOVED"""

from sccperc.sampling.experiments.random_digraph import DEGREES  # noqa
from sccperc.sampling.experiments.random_digraph import DigraphClusters  # noqa
from sccperc.sampling.experiments.random_digraph import DigraphSweep  # noqa
