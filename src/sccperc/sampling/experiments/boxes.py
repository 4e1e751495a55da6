"""MOVED"""

from sccperc.sampling.experiments.open_box import SPANNING_COUNTS  # noqa
from sccperc.sampling.experiments.open_box import has_winding  # noqa
from sccperc.sampling.experiments.open_box import BoxThresholds  # noqa
from sccperc.sampling.experiments.open_box import BoxClusters  # noqa
from sccperc.sampling.experiments.open_box import Spanning  # noqa
