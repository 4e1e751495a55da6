"""MOVED"""

from sccperc.sampling.experiments.open_box import BoxSearch as BoxWorkspace  # noqa
from sccperc.sampling.experiments.open_box import BoxSearch as BoxClusters  # noqa
from sccperc.sampling.experiments.open_box import BoxLanes  # noqa
