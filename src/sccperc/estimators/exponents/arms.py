"""MOVED"""

from sccperc.methods.fast.arms import is_within_reach as is_within_reach
from sccperc.methods.fast.arms import log_shares as log_shares
