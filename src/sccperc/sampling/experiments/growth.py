"""MOVED"""

from sccperc.sampling.experiments.out_components import GRID_POINTS  # noqa
from sccperc.sampling.experiments.out_components import MAX_CUTOFF  # noqa
from sccperc.sampling.experiments.out_components import SMALLEST_TILED_CUTOFF  # noqa
from sccperc.sampling.experiments.out_components import checkpoints  # noqa
from sccperc.sampling.experiments.out_components import p_grid  # noqa
from sccperc.sampling.experiments.out_components import weight_sums  # noqa
from sccperc.sampling.experiments.out_components import GrowthSampling  # noqa
from sccperc.sampling.experiments.out_components import Growth  # noqa
