"""MOVED"""

from sccperc.methods.other.random_digraph import DEGREES as DEGREES  # noqa
from sccperc.methods.other.random_digraph import DigraphClusters as DigraphClusters
from sccperc.methods.other.random_digraph import DigraphSweep as DigraphSweep
from sccperc.methods.other.random_digraph import OpenDigraphs as OpenDigraphs
from sccperc.methods.other.random_digraph import _ARCS_AT_ONCE as _ARCS_AT_ONCE
from sccperc.methods.other.random_digraph import _BATCH_SITES as _BATCH_SITES
from sccperc.methods.other.random_digraph import _OnDigraphs as _OnDigraphs
from sccperc.methods.other.random_digraph import _open_pairs as _open_pairs
from sccperc.methods.other.random_digraph import digraph_batches as digraph_batches
