"""MOVED"""

from sccperc.store.shards import DamagedShard, ShardWriter, open_shard, verify  # noqa
from sccperc.store.shards import ShardFile as Shard  # noqa
