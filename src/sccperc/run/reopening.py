"""MOVED"""

from sccperc.run.finished import checked_fits, reopen  # noqa
