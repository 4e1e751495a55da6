"""MOVED"""

from sccperc.statistics.series import plain_fit, stability  # noqa
