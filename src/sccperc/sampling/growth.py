"""MOVED"""

from sccperc.sampling.experiments.out_components import GrowthBySites  # noqa
from sccperc.sampling.experiments.out_components import GrowthByTiles  # noqa
from sccperc.sampling.experiments.high_dimensions import arc_tables  # noqa
from sccperc.sampling.experiments.high_dimensions import UnboundedGrowth  # noqa
