"""MOVED"""

from sccperc.kernels.thresholds import ABOVE as ABOVE  # noqa
from sccperc.kernels.thresholds import BELOW as BELOW
from sccperc.kernels.thresholds import Bisection as Bisection
from sccperc.kernels.thresholds import EXIT_SITES as EXIT_SITES
from sccperc.kernels.thresholds import bisect as bisect
from sccperc.kernels.thresholds import contract as contract
from sccperc.kernels.thresholds import counted_axes as counted_axes
from sccperc.kernels.thresholds import first_trial as first_trial
from sccperc.kernels.thresholds import keep_wrapping as keep_wrapping
from sccperc.kernels.thresholds import learn as learn
from sccperc.kernels.thresholds import new_bisection as new_bisection
