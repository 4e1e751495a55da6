"""MOVED"""

from sccperc.methods.context import Regime as Regime
from sccperc.methods.context import Context as Evidence
