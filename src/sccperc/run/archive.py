"""MOVED"""

from sccperc.run.finished import write_archive  # noqa
