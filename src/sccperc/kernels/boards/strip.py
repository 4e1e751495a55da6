"""MOVED"""

from sccperc.kernels.boards.thresholds import CYCLE as CYCLE
from sccperc.kernels.boards.thresholds import NO_CYCLE as NO_CYCLE
from sccperc.kernels.boards.thresholds import TOO_SHORT as TOO_SHORT
from sccperc.kernels.boards.thresholds import flood_strip as flood_strip
from sccperc.kernels.boards.thresholds import follow_arc as follow_arc
from sccperc.kernels.boards.thresholds import most_laps as most_laps
from sccperc.kernels.boards.thresholds import new_strip as new_strip
