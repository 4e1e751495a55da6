"""MOVED"""

from sccperc.statistics.series import CurvePoints, Limit, Points  # noqa
