"""MOVED"""

from sccperc.report.figures import named_plots as named_plots
