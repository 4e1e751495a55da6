"""What can be checked without a cluster. tests/deploy/check_slurm.py has the rest."""

import os
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from running import ROOT

from sccperc.run import execution
from sccperc.run.execution import plain_job_states, plain_names, will_pass


@pytest.mark.parametrize("typed", ["all", "2024-123", "1e3", "input", "short,long", "a.b"])
def test_a_name_is_not_an_expression(typed):
    assert plain_names([f"slurm_partition={typed}", "tmpdir=system_tmpdir"]) == {"slurm_partition": typed}


@pytest.mark.parametrize("typed", ["'all'", "'long' if attempt > 1 else 'short'", "$ACCOUNT", "None"])
def test_an_expression_is_left_to_snakemake(typed):
    assert plain_names([f"slurm_account={typed}"]) == {}


@pytest.fixture
def mock_programs(project, monkeypatch):
    """Puts shell scripts first on PATH."""

    def install(**scripts):
        folder = project.folder / "bin"
        folder.mkdir()
        for name, text in scripts.items():
            (folder / name).write_text(f"#!/bin/sh\n{text}\n")
            (folder / name).chmod(0o755)
        monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    return install


def sacct(printed, status=0):
    done = subprocess.run(["sacct", printed, str(status)], capture_output=True, text=True)
    assert done.returncode == status
    return done.stdout


def test_a_job_that_will_never_finish_is_cancelled_and_nothing_else_changes(mock_programs):
    mock_programs(sacct='printf "$1"; exit $2', squeue="echo 33 33; echo 4 4")
    plain_job_states()
    assert sacct("1|CANCELLED by 1000\n2|RUNNING\n") == "1|CANCELLED\n2|RUNNING\n"
    assert sacct("3|PREEMPTED\n4|PREEMPTED\n") == "3|CANCELLED\n4|PREEMPTED\n"
    assert sacct("") == sacct("", status=3) == ""


def test_the_queue_is_asked_once_for_all_the_preempted_jobs_and_not_at_all_for_none(mock_programs):
    mock_programs(sacct='printf "$1"', squeue="echo >> calls")
    plain_job_states()
    sacct("1|RUNNING\n")
    assert not Path("calls").exists()
    preempted = "".join(f"{job}|PREEMPTED\n" for job in range(100))
    assert sacct(preempted) == preempted.replace("PREEMPTED", "CANCELLED")
    assert Path("calls").read_text() == "\n"


def test_a_failed_squeue_cancels_nothing(mock_programs):
    mock_programs(sacct='printf "$1"', squeue="echo 'Socket timed out' >&2; exit 1")
    plain_job_states()
    assert sacct("3|PREEMPTED\n4|COMPLETED\n") == "3|PREEMPTED\n4|COMPLETED\n"


POLICY = (
    "Batch job submission failed: Job violates accounting/QOS policy "
    "(job submit limit, user's size and/or time limits)"
)


@pytest.mark.parametrize(
    ("refusal", "passes"),
    [
        (f"QOSMaxSubmitJobPerUserLimit {POLICY}", True),
        (f"AssocGrpSubmitJobsLimit {POLICY}", True),
        (f"MaxSubmitJobsPerAccount {POLICY}", True),
        (POLICY, True),
        ("Batch job submission failed: Socket timed out on send/recv operation", True),
        (f"QOSMaxWallDurationPerJobLimit {POLICY}", False),
        (f"AssocGrpCPUMinutesLimit {POLICY}", False),
        ("Batch job submission failed: Invalid partition name specified", False),
        ("", False),
    ],
)
def test_only_a_refusal_that_will_pass_is_waited_out(refusal, passes):
    assert will_pass(refusal) == passes


# It refuses while the file `refusals` has lines, one a call. Otherwise it runs the job there and then.
SBATCH = """
case $* in *--wrap=*) ;; *) exit 0 ;; esac
echo >> tries
if [ -s refusals ]; then
    echo "sbatch: error: $(head -n 1 refusals)" >&2
    sed -i 1d refusals
    exit 1
fi
for word; do case $word in --wrap=*) job=${word#--wrap=} ;; esac; done
SLURM_JOB_ID=$$ sh -c "$job" > job.log 2>&1 && echo "$$|COMPLETED" >> states || echo "$$|FAILED" >> states
echo $$
"""
ONE_JOB = {
    "scale": "tiny",
    "only": "manhattan",
    "scales": {"tiny": {"thresholds": {"sizes": [4, 6, 8], "samples": 1}}},
}


@pytest.fixture
def on_a_mock_cluster(project, mock_programs):
    """The command that sends one job through the SLURM profile."""
    mock_programs(
        sbatch=SBATCH,
        srun='while [ "${1#-}" != "$1" ]; do shift; done; exec "$@"',
        sacct="case $* in *State*) cat states 2>/dev/null; esac; true",
        sinfo="echo 'compute*'",
        scontrol="echo 'MaxArraySize = 1001'; echo 'MinJobAge = 300 sec'",
        squeue="true",
        scancel="true",
        sacctmgr="true",
    )
    project.configure(ONE_JOB)
    return project.command(
        "shards",
        f"--profile={ROOT / 'profiles/slurm'}",
        "--slurm-init-seconds-before-status-checks=1",
        "--seconds-between-status-checks=1",
    )


@pytest.mark.slow
def test_a_limit_on_submitted_jobs_is_waited_out_and_costs_no_try(project, on_a_mock_cluster):
    Path("refusals").write_text(f"QOSMaxSubmitJobPerUserLimit {POLICY}\n" * 5)
    printed = project.run(on_a_mock_cluster)
    assert Path("tries").read_text() == "\n" * 6
    assert printed.count("the rest will wait") == printed.count("rule simulate") == 1
    assert "Provided resources: mem_mb" not in printed
    assert any(project.store.rglob("*.parquet"))


@pytest.mark.slow
def test_a_refusal_that_will_not_pass_is_named_as_the_cause(project, on_a_mock_cluster):
    Path("refusals").write_text(f"QOSMaxWallDurationPerJobLimit {POLICY}\n" * 5)
    printed = project.run(on_a_mock_cluster, succeeds=False)
    assert "SLURM refused the job. It says: QOSMaxWallDurationPerJobLimit" in printed
    assert "memory or time" not in printed


@pytest.mark.slow
def test_a_job_that_waits_for_room_is_dropped_when_the_run_is_interrupted(on_a_mock_cluster):
    Path("refusals").write_text(f"{POLICY}\n" * 1000)
    with subprocess.Popen(on_a_mock_cluster, stderr=subprocess.DEVNULL) as run:
        try:
            while not Path("tries").exists():
                assert run.poll() is None
                time.sleep(0.05)
            run.send_signal(signal.SIGINT)
            assert run.wait(timeout=120) != 0
        finally:
            run.kill()


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Gives this process the control groups that are written, on a node of 1,000 GB."""
    monkeypatch.setattr(execution, "GROUPS", tmp_path)
    monkeypatch.setattr(execution, "OWN_GROUPS", tmp_path / "own")
    node = psutil.virtual_memory()._replace(total=10**12)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: node)
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("written", "settings", "expected_mb"),
    [
        ({}, {}, 900_000),
        ({"own": "0::/", "memory.max": "4000000000"}, {}, 3600),
        ({"own": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": "8000000000"}, {}, 7200),
        ({"own": "4:memory:/job/step\n3:cpu:/", "memory/job/memory.limit_in_bytes": "8000000000"}, {}, 7200),
        ({"own": "4:memory:/docker/hidden", "memory/memory.limit_in_bytes": "4000000000"}, {}, 3600),
        ({}, {"SLURM_MEM_PER_NODE": "8192"}, 7730),
        ({}, {"SLURM_MEM_PER_CPU": "2048", "SLURM_CPUS_ON_NODE": "4"}, 7730),
        ({}, {"SLURM_MEM_PER_NODE": "0"}, 900_000),
    ],
)
def test_a_local_run_budgets_only_the_memory_that_it_may_use(
    machine, monkeypatch, written, settings, expected_mb
):
    for name, text in written.items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(f"{text}\n")
    for name, text in settings.items():
        monkeypatch.setenv(name, text)
    assert execution.local_memory_mb() == expected_mb


@pytest.mark.slow
def test_snakemake_is_held_to_an_allocations_memory_unless_the_user_names_an_amount(project):
    project.configure(ONE_JOB)
    for options, expected in (((), "943"), (("--resources", "mem_mb=5000"), "5000")):
        printed = project.run(project.command("shards", "--forceall", *options), SLURM_MEM_PER_NODE="1000")
        assert expected in printed.split("Provided resources: mem_mb")[1].splitlines()[0]
