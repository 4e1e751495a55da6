"""MOVED"""

from sccperc.sampling.experiments.cluster_sizes import Clusters  # noqa
