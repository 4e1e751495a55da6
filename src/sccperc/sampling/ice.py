"""MOVED"""

from sccperc.sampling.samples import SWEEPS_BETWEEN_SAMPLES  # noqa
from sccperc.sampling.samples import LANE_ICE_VECTORS as ICE_REUSE  # noqa
from sccperc.sampling.samples import WORD_ICE_VECTORS  # noqa
from sccperc.sampling.on_boards import ice_reuse  # noqa
from sccperc.sampling.samples import burn_in_sweeps  # noqa
from sccperc.sampling.samples import ice_seconds  # noqa
from sccperc.sampling.samples import ice_chain  # noqa
