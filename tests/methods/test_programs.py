"""The paper's programs."""

import contextlib
import os
import pty
import re
import subprocess
import sys
import termios

import numpy as np
import pytest
from known_models import ICE, MANHATTAN, sample_table
from typer.testing import CliRunner

from sccperc.cli import app
from sccperc.errors import UserError


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def numbers(*arguments):
    return np.loadtxt(printed(*arguments).splitlines())


def test_binary_prints_the_pipelines_samples_across_blocks(project):
    table = sample_table(ICE, "thresholds", 4, 600, seed=7).slice(0, 600)
    assert (numbers("binary", "ice", 4, "6e2", "--seed", 7) == np.array([table["m_h"], table["m_v"]]).T).all()


def test_binary_prints_a_column_per_axis_and_m_plus_one_for_never(project):
    assert numbers("binary", "random_diode", 4, 50).max() == 33
    (project.folder / "cubic.yaml").write_text("lattices: {cube: {geometry: cubic, orientation: undirected}}")
    assert numbers("binary", "cube", 3, 5, "--config", "cubic.yaml").shape == (5, 3)


def test_clusters_prints_the_papers_columns(project):
    lines = printed("clusters", "manhattan", 16, 0.7, 20).splitlines()
    assert all(re.fullmatch(r"\d+ \d+\.\d{4} [01] [01]", line) for line in lines)
    table = sample_table(MANHATTAN, "clusters", 16, 20, p=0.7).slice(0, 20)
    expected = np.array([table[name] for name in ("largest", "mean", "wraps_h", "wraps_v")]).T
    assert np.abs(np.loadtxt(lines) - expected).max() < 1e-4
    assert printed("clusters", "manhattan", 4, 1, 1) == "16 16.0000 1 1\n"


def test_incremental_prints_the_largest_share_for_every_m(project):
    sums = np.array(sample_table(MANHATTAN, "sweep", 4, 64)["largest"].to_pylist())
    assert np.allclose(numbers("incremental", "manhattan", 4, 64), sums.sum(axis=0) / 64 / 16)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("binary", "manhattan", 15, 1), "14 or 16"),
        (("binary", "manhatan", 16, 1), "manhattan"),
        (("binary", "manhattan", "1e6", 1), "GB of memory"),
        (("binary", "manhattan", 16, 0), "Ask for 1"),
        (("incremental", "manhattan", "big", 1), "L: 'big' is not a whole number"),
        (("clusters", "manhattan", 16, 69.7, 1), "not a probability"),
    ],
)
def test_bad_arguments_name_the_cause(project, arguments, cause):
    with pytest.raises(UserError, match=cause):
        printed(*arguments)


def test_a_terminal_gets_a_progress_bar_and_a_pipe_only_the_numbers(project):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    program = "import sccperc.store.progress as p; p._PATIENCE_SECONDS = 0.01; "
    program += "from sccperc.cli import main; main()"
    command = [sys.executable, "-c", program, "binary", "manhattan", "8", "3"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, text=True, env=environment
    ) as job:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
        assert re.fullmatch(r"(\d+ \d+\n){3}", job.stdout.read())
    os.close(screen)
    assert b"Sampling" in shown
