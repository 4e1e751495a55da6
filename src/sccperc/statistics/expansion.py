"""MOVED"""

from sccperc.statistics.reweighting import ORDER  # noqa
from sccperc.statistics.reweighting import centre_of  # noqa
from sccperc.statistics.reweighting import evaluate  # noqa
from sccperc.statistics.reweighting import krawtchouk  # noqa
from sccperc.statistics.reweighting import krawtchouk_values  # noqa
from sccperc.statistics.reweighting import recentred  # noqa
from sccperc.statistics.reweighting import rising_root  # noqa
from sccperc.statistics.reweighting import slope  # noqa
from sccperc.statistics.reweighting import taylor_factors  # noqa
