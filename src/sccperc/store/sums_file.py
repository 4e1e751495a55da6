"""MOVED"""

from sccperc.store.summing import damaged_sums, file_name  # noqa
