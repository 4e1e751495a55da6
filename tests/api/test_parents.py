"""Nothing outlives the process that it works for."""

import signal
import sys

from running import stop_and_wait

# The kernel never returns, and never lets Python answer a signal.
PROGRAM = """
import os, pathlib, numba, sccperc

@numba.njit(nogil=True)
def spin(x):
    while x > 0:
        x = x % 7 + 1
    return x

def stuck(sample):
    spin(0)
    pathlib.Path("busy").touch()
    return spin(1)

sccperc.simulate("manhattan", stuck, sizes=2, samples=1, cores=2)
"""


def test_workers_inside_a_kernel_end_with_their_caller(project):
    stop_and_wait(
        [sys.executable, "-c", PROGRAM], lambda _: (project.folder / "busy").exists(), signal.SIGKILL
    )
