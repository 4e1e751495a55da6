"""MOVED"""

from sccperc.cli.lattice import sample_count as sample_count
