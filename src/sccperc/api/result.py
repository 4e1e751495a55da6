"""MOVED"""

from sccperc.api.analysis import Result as Result
