"""MOVED"""

from sccperc.kernels.boards.grid import COLUMNS as COLUMNS
from sccperc.kernels.boards.grid import ROWS as ROWS
from sccperc.kernels.boards.grid import any_site_of as any_site_of
from sccperc.kernels.boards.grid import bit_at as bit_at
from sccperc.kernels.boards.grid import count_all as count_all
from sccperc.kernels.boards.grid import count_sites as count_sites
from sccperc.kernels.boards.grid import flip_bit as flip_bit
from sccperc.kernels.boards.grid import get as get
from sccperc.kernels.boards.grid import in_row as in_row
from sccperc.kernels.boards.grid import moved_east as moved_east
from sccperc.kernels.boards.grid import moved_north as moved_north
from sccperc.kernels.boards.grid import moved_south as moved_south
from sccperc.kernels.boards.grid import moved_west as moved_west
from sccperc.kernels.boards.grid import only as only
from sccperc.kernels.boards.grid import put as put
from sccperc.kernels.boards.grid import row_of as row_of
from sccperc.kernels.boards.grid import rows_with_sites as rows_with_sites
