"""MOVED"""

from sccperc.sampling.configurations import Snapshot  # noqa
from sccperc.sampling.configurations import snapshot  # noqa
from sccperc.sampling.configurations import snapshot_of  # noqa
from sccperc.sampling.configurations import hull_loops  # noqa
