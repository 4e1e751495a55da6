"""MOVED"""

from sccperc.sampling.experiments.random_digraph import OpenDigraphs  # noqa
from sccperc.sampling.experiments.random_digraph import digraph_batches  # noqa
