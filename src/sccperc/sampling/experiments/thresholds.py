"""MOVED"""

from sccperc.sampling.experiments.wrapping import read_counts  # noqa
from sccperc.sampling.experiments.wrapping import by_wrapping  # noqa
from sccperc.sampling.experiments.wrapping import Thresholds  # noqa
