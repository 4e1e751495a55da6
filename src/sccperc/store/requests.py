"""MOVED"""

from sccperc.run.pilots import Pilot, pilot_size_for  # noqa
from sccperc.store.request import FEWEST_BLOCKS, SHARD_ROWS, SHARD_SECONDS, Request, count_at  # noqa
