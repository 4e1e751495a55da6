"""MOVED"""

from sccperc.sampling.on_boards import OnBoards  # noqa
