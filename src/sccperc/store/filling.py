"""MOVED"""

from sccperc.run.pilots import run_pilot  # noqa
from sccperc.store.request import with_p  # noqa
