"""MOVED"""

from sccperc.sampling.flood_tables import FRAMES  # noqa
from sccperc.sampling.flood_tables import flood_tables as make_course  # noqa
