"""MOVED"""

from sccperc.sampling.experiments.wrapping import BoardThresholds  # noqa
from sccperc.sampling.experiments.cluster_sizes import BoardClusters  # noqa
from sccperc.sampling.experiments.hulls import BoardHulls  # noqa
