"""MOVED"""

from sccperc.kernels.sweep import Buckets as Buckets  # noqa
from sccperc.kernels.sweep import Exits as Exits
from sccperc.kernels.sweep import GAIN as GAIN
from sccperc.kernels.sweep import LARGEST as LARGEST
from sccperc.kernels.sweep import N_RECORDS as N_RECORDS
from sccperc.kernels.sweep import PAIRS as PAIRS
from sccperc.kernels.sweep import SECOND as SECOND
from sccperc.kernels.sweep import Stepper as Stepper
from sccperc.kernels.sweep import find_reach as find_reach
from sccperc.kernels.sweep import new_buckets as new_buckets
from sccperc.kernels.sweep import record_steps as record_steps
