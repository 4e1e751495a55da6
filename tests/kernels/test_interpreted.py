"""The kernels as plain Python, where a debugger can follow them. `make test-bounds` checks them compiled."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from sccperc.kernels.jit import at, helper

SMALL_CASES = [
    "test_twins.py::test_the_papers_lattices[6-12-manhattan]",
    "test_twins.py::test_the_papers_lattices[6-12-ice]",
    "test_twins.py::test_every_geometry_rule_and_kind_of_percolation[site-random-0.4-0.5-kagome]",
    "test_twins.py::test_every_geometry_rule_and_kind_of_percolation[bond-neighbours-2-cubic]",
    "test_boards.py::test_thresholds_equal_their_twins[sites]",
    "test_boards.py::test_thresholds_equal_their_twins[wide]",
    "test_boards.py::test_clusters_and_hulls_equal_their_twins[manhattan-5-8]",
    "test_ice.py::test_each_move_equals_its_twin[6]",
    "test_tiles.py::test_a_last_tile_one_site_wide",
    "test_tiles.py::test_small_tori_that_end_in_part_of_a_tile[sites]",
    "test_hulls.py::test_loop_lengths",
    "test_lane_hulls.py::test_shapes_that_a_filter_might_mistake[rings that run opposite ways]",
]


def test_small_cases_equal_their_twins_with_the_jit_off():
    tests = [str(Path(__file__).parent / case) for case in SMALL_CASES]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        "-W",
        "error::RuntimeWarning",
        *tests,
    ]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


if numba.config.BOUNDSCHECK:

    def test_the_bounds_check_survives_the_kernels_options():
        read = helper(lambda values, i: values[at(i)])
        with pytest.raises(IndexError):
            numba.njit(lambda values: read(values, -1))(np.zeros(3))
