"""MOVED"""

from sccperc.report.replicas import read_curves as read_curves
