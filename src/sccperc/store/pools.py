"""MOVED"""

from sccperc.store.temporary import Worker, on_a_thread, on_processes, on_this_thread  # noqa
from sccperc.store.workers import first_samples  # noqa
