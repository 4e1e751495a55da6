"""MOVED"""

from sccperc.sampling.samples import DrawArrows  # noqa
from sccperc.sampling.samples import independent_arrows  # noqa
from sccperc.sampling.samples import against_line  # noqa
from sccperc.sampling.samples import straight_lines  # noqa
from sccperc.sampling.experiments.out_components import arc_masks  # noqa
