"""MOVED"""

from sccperc.store.request import with_p  # noqa
from sccperc.store.temporary import fill, fill_piece, run_pilot  # noqa
