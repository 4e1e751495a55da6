"""MOVED"""

from sccperc.methods.paper.wrapping import BoardThresholds as BoardThresholds  # noqa
from sccperc.methods.paper.wrapping import Thresholds as Thresholds
from sccperc.methods.paper.wrapping import _FIRST_COPIES as _FIRST_COPIES
from sccperc.methods.paper.wrapping import _threshold_histogram as _threshold_histogram
from sccperc.methods.paper.wrapping import _threshold_stride as _threshold_stride
from sccperc.methods.paper.wrapping import by_wrapping as by_wrapping
from sccperc.methods.paper.wrapping import read_counts as read_counts
from sccperc.methods.paper.wrapping import threshold_bins as threshold_bins
