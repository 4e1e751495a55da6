"""MOVED"""

from sccperc.sampling.experiments.high_dimensions import is_unbounded  # noqa
from sccperc.sampling.experiments.high_dimensions import narrow_grid  # noqa
from sccperc.sampling.experiments.pilot import pilot_seconds  # noqa
from sccperc.sampling.experiments.high_dimensions import find_straight_point  # noqa
