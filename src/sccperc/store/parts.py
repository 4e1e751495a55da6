"""MOVED"""

from sccperc.store.blocks import Header, gaps, overlap  # noqa
from sccperc.store.blocks import Shard as HeldPart  # noqa
from sccperc.store.blocks import Shard as Part  # noqa
