"""MOVED"""

from sccperc.report.figures.drawings import MOST_SITES as MOST_SITES  # noqa
from sccperc.report.figures.drawings import draw_portrait as draw_portrait
from sccperc.report.figures.drawings import draw_sample as draw_sample
from sccperc.report.figures.drawings import CLUSTER_SITES as CLUSTER_SITES
from sccperc.report.figures.drawings import size_for as size_for
