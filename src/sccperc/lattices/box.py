"""MOVED"""

from sccperc.lattices.model import Box as Box
from sccperc.lattices.model import crossings as crossings
