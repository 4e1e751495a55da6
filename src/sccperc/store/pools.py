"""MOVED"""

from sccperc.store.workers import first_samples  # noqa
