"""MOVED"""

from sccperc.sampling.by_search import SparseSearch as SparseWorkspace  # noqa
from sccperc.sampling.by_search import GridSearch as Workspace  # noqa
from sccperc.sampling.by_search import search_for as workspace_for  # noqa
from sccperc.sampling.experiments.sweeps import SweepSearch as SweepWorkspace  # noqa
