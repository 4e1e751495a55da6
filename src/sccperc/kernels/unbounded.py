"""MOVED"""

from sccperc.kernels.growth import ALWAYS_OPEN as ALWAYS_OPEN  # noqa
from sccperc.kernels.growth import BELOW as BELOW
from sccperc.kernels.growth import FAILURES as FAILURES
from sccperc.kernels.growth import SUCCESSES as SUCCESSES
from sccperc.kernels.growth import Unbounded as Unbounded
from sccperc.kernels.growth import WAITING as WAITING
from sccperc.kernels.growth import grow_unbounded as grow_unbounded
from sccperc.kernels.growth import new_unbounded as new_unbounded
