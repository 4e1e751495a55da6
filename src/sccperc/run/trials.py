"""MOVED"""

from sccperc.run.speed import available_cores, keep_speed, processor, stored_speed  # noqa
