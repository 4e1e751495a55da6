"""MOVED"""

from sccperc.run.pilots import pilot_path, stored_pilot  # noqa
from sccperc.store.files import set_aside  # noqa
from sccperc.store.shards import listed_shards, open_own_shard  # noqa
