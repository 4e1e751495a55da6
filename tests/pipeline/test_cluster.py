"""What can be checked without a cluster. tests/deploy/check_slurm.py has the rest."""

import os
import subprocess

import pytest

from sccperc.pipeline.slurm import plain_job_states, plain_names


@pytest.mark.parametrize("typed", ["all", "2024-123", "1e3", "input", "short,long", "a.b"])
def test_a_name_is_not_an_expression(typed):
    assert plain_names([f"slurm_partition={typed}", "tmpdir=system_tmpdir"]) == {"slurm_partition": typed}


@pytest.mark.parametrize("typed", ["'all'", "'long' if attempt > 1 else 'short'", "$ACCOUNT", "None"])
def test_an_expression_is_left_to_snakemake(typed):
    assert plain_names([f"slurm_account={typed}"]) == {}


def test_a_job_that_will_never_finish_is_cancelled_and_nothing_else_changes(project, monkeypatch):
    (real := project.folder / "sacct").write_text('#!/bin/sh\nprintf "$1"\nexit $2\n')
    (queue := project.folder / "squeue").write_text('#!/bin/sh\n[ "$3" = 4 ] && echo "4 is requeued"\n')
    for program in (real, queue):
        program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{project.folder}:{os.environ['PATH']}")
    plain_job_states()
    for printed, status, expected in [
        ("1|CANCELLED by 1000\n2|RUNNING\n", 0, "1|CANCELLED\n2|RUNNING\n"),
        ("3|PREEMPTED\n4|PREEMPTED\n", 0, "3|CANCELLED\n4|PREEMPTED\n"),
        ("", 0, ""),
        ("", 3, ""),
    ]:
        done = subprocess.run(["sacct", printed, str(status)], capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (status, expected)
