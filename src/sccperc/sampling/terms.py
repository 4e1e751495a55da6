"""MOVED"""

from sccperc.sampling.summands import Terms  # noqa
from sccperc.sampling.summands import HIGHEST_MOMENT  # noqa
from sccperc.sampling.summands import MOMENTS  # noqa
from sccperc.sampling.summands import SQUARED  # noqa
from sccperc.sampling.summands import column_term  # noqa
from sccperc.sampling.summands import histogram_term  # noqa
from sccperc.sampling.summands import with_moments  # noqa
from sccperc.sampling.experiments.wrapping import threshold_bins  # noqa
from sccperc.sampling.experiments.sweeps import sweep_grid  # noqa
