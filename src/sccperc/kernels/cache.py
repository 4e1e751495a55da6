"""MOVED"""

from sccperc.kernels.jit import cache_folder as cache_folder
from sccperc.kernels.jit import keep_compiled as keep_compiled
from sccperc.kernels.jit import kernel_hash as kernel_hash
from sccperc.kernels.jit import processor as processor
