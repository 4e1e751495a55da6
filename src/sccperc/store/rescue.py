"""MOVED"""

from sccperc.store.pool import rescue_sums  # noqa
