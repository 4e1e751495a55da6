"""MOVED"""

from sccperc.kernels.boards.thresholds import FIRST_BAND as FIRST_BAND
from sccperc.kernels.boards.thresholds import HIGH as HIGH
from sccperc.kernels.boards.thresholds import LAST_BAND as LAST_BAND
from sccperc.kernels.boards.thresholds import LOW as LOW
from sccperc.kernels.boards.thresholds import OCCUPIED as OCCUPIED
from sccperc.kernels.boards.thresholds import Order as Order
from sccperc.kernels.boards.thresholds import band_digits as band_digits
from sccperc.kernels.boards.thresholds import begin as begin
from sccperc.kernels.boards.thresholds import list_through as list_through
from sccperc.kernels.boards.thresholds import new_order as new_order
from sccperc.kernels.boards.thresholds import occupy as occupy
