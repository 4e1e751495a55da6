"""MOVED"""

from sccperc.sampling.on_boards import BoardSampler  # noqa
from sccperc.sampling.on_boards import as_rows  # noqa
