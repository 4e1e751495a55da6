"""MOVED"""

from sccperc.lattices.rules import Trials as Trials
from sccperc.lattices.rules import own_arrows as own_arrows
from sccperc.lattices.rules import try_out as try_out
