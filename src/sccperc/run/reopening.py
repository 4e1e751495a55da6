"""MOVED"""

from sccperc.run.finished import analyse_summed, checked_fits, reopen  # noqa
from sccperc.run.selection import read_summed  # noqa
