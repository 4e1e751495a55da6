"""MOVED"""

from sccperc.report.contents import AVERAGE as AVERAGE
from sccperc.report.contents import Report as Subjects  # noqa
from sccperc.report.contents import printed as printed
from sccperc.report.contents import resolved_w as resolved_w
from sccperc.report.contents import shape_of as shape_of
