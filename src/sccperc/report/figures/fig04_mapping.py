"""MOVED"""

from sccperc.report.figures.drawings import covering_lattice as covering_lattice
