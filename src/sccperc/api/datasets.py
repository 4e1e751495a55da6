"""MOVED"""

from sccperc.api.simulation import Dataset as Dataset
