"""MOVED"""

from sccperc.sampling.configurations import cluster_labels  # noqa
from sccperc.sampling.configurations import without_vacant  # noqa
from sccperc.sampling.configurations import sweep_arcs  # noqa
from sccperc.sampling.configurations import Torus  # noqa
from sccperc.sampling.configurations import OpenSample  # noqa
