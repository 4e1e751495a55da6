"""Run by `make test-slurm`, inside with_slurm.sh. Its name keeps it out of the ordinary suite."""

import os
import re
import subprocess
import sys

import pyarrow.parquet as pq
import pytest
from running import ROOT, Project, shard_states

# Ice has no sample_at here, so that a pilot goes through the queue too.
LATTICES = {
    "manhattan": {"experiments": ["thresholds"]},
    "ice": {"sample_at": None, "experiments": ["thresholds", "clusters"]},
}
OBSERVABLES = {"two_point": {"function": f"{ROOT}/examples/observables.py:two_point"}}
CONFIG = {
    "scale": "smoke",
    "study": "trial",
    "only": list(LATTICES),
    "lattices": LATTICES,
    "observables": OBSERVABLES,
}
ONE_JOB = {"only": ["manhattan"], "observables": None}

# Runs before each job. It fails the first, cancels the third, and edits both config files during the wait.
MISHAPS = """
echo 'scale: [' > config.yaml
echo 'seed: 2' > more.$$ && mv more.$$ more.yaml
mkdir first 2>/dev/null && exit 1
mkdir second 2>/dev/null && exit 0
mkdir third 2>/dev/null && scancel "$SLURM_JOB_ID" && sleep 60
exit 0
"""
# As Python, these would be the number 1901 and a function.
SITE = "default-resources: {slurm_account: 2024-123, slurm_partition: all}\n"


@pytest.fixture(scope="module", autouse=True)
def only_on_the_test_cluster():
    if "SCCPERC_TEST_CLUSTER" not in os.environ:
        pytest.exit("These tests submit jobs. Run them with `make test-slurm`.", returncode=2)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("local"))
    project.configure(CONFIG)
    project.snakemake()
    return project


@pytest.fixture(scope="module")
def submit(tmp_path_factory):
    # Snakemake does not quote the path of its Python in a cluster job, and the clone's may have a space.
    environment = tmp_path_factory.mktemp("link") / "venv"
    environment.symlink_to(sys.prefix)
    profile = tmp_path_factory.mktemp("profile")
    (profile / "config.yaml").write_text((ROOT / "profiles/slurm/config.yaml").read_text() + SITE)
    command = [
        *("timeout", "20m", str(environment / "bin" / "python"), "-m", "snakemake"),
        *("--snakefile", str(ROOT / "Snakefile"), "--profile", str(profile)),
        *("--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"),
    ]
    return lambda project, *arguments: project.run([*command, *arguments])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, submit):
    project = Project(tmp_path_factory.mktemp("cluster") / "my project")
    project.folder.mkdir()
    project.configure(CONFIG)
    (project.folder / "mishaps.sh").write_text(MISHAPS)
    (project.folder / "more.yaml").write_text("seed: 1\n")
    transcript = submit(project, "--precommand", "sh mishaps.sh", "--configfile", "more.yaml")
    (project.folder / "transcript.txt").write_text(transcript)
    project.configure(CONFIG)
    return project


def slurm_jobs():
    """What SLURM itself recorded, in the order of submission."""
    lines = subprocess.check_output(["scontrol", "--oneliner", "show", "jobs"], text=True).splitlines()
    jobs = [dict(re.findall(r"(\S+?)=(\S*)", line)) for line in lines]
    return sorted(jobs, key=lambda job: int(job["JobId"]))


def minutes(job):
    hours, minutes, _ = map(int, job["TimeLimit"].split(":"))
    return 60 * hours + minutes


def megabytes(job):
    return int(job["MinMemoryNode"][:-1]) * {"M": 1, "G": 1024}[job["MinMemoryNode"][-1]]


def test_shards_equal_those_of_a_local_run(local, cluster):
    names = sorted(shard_states(local.store))
    assert sorted(shard_states(cluster.store)) == names
    shards = [name for name in names if name.endswith(".parquet")]
    assert len(shards) > 10
    for name in shards:
        assert pq.read_table(cluster.store / name).equals(pq.read_table(local.store / name)), name


def test_estimates_equal_those_of_a_local_run(local, cluster):
    ours, theirs = ((run.folder / "results/trial/estimates.csv").read_text() for run in (cluster, local))
    assert "p_c,manhattan,best" in ours and "p_c,ice,best" in ours
    assert "G,manhattan,power" in ours and "G,ice,power" in ours
    assert ours == theirs


def test_the_heavy_rules_are_queued_on_one_core_and_the_light_ones_are_not(cluster):
    jobs = slurm_jobs()
    assert {job["Comment"].split("_")[1] for job in jobs} == {
        "pilot",
        "simulate",
        "sums",
        "wrapping",
        "estimates",
    }
    assert {(job["NumCPUs"], job["Partition"], job["Account"]) for job in jobs} == {("1", "all", "2024-123")}
    assert (cluster.folder / "results/trial/report.html").exists()


def test_a_failed_job_is_retried_with_twice_the_memory_and_time(cluster):
    (failed,) = (job for job in slurm_jobs() if job["JobState"] == "FAILED")
    others = [job for job in slurm_jobs() if job["JobId"] != failed["JobId"]]
    retry = next(job for job in others if job["Comment"] == failed["Comment"])
    assert (megabytes(retry), minutes(retry)) == (2 * megabytes(failed), 2 * minutes(failed))
    # On a busy machine a job can run out of time, and is retried in the same way.
    states = [job["JobState"] for job in others if job["JobState"] not in ("TIMEOUT", "COMPLETED")]
    assert states == ["CANCELLED"]


def test_a_cancelled_job_is_seen_through_sacct_and_tried_again(cluster):
    assert "CANCELLED by" in subprocess.check_output(["sacct", "-XP", "--format=State"], text=True)
    assert "status is: 'CANCELLED'. Reason" in (cluster.folder / "transcript.txt").read_text()
    (cancelled,) = (job["Comment"] for job in slurm_jobs() if job["JobState"] == "CANCELLED")
    assert any((job["Comment"], job["JobState"]) == (cancelled, "COMPLETED") for job in slurm_jobs())


def test_a_second_run_submits_nothing(cluster, submit):
    before = len(slurm_jobs())
    assert "Nothing to be done" in submit(cluster)
    assert len(slurm_jobs()) == before


def test_a_cancelled_job_is_seen_through_squeue_too(project, submit):
    project.configure(CONFIG, ONE_JOB)
    for name in ("first", "second"):
        (project.folder / name).mkdir()
    (project.folder / "mishaps.sh").write_text(MISHAPS)
    arguments = (
        "shards",
        "--precommand",
        "sh mishaps.sh",
        "--slurm-status-command=squeue",
    )
    assert "'CANCELLED'. Detailed failure reason unavailable" in submit(project, *arguments)
    assert [job["JobState"] for job in slurm_jobs()[-2:]] == ["CANCELLED", "COMPLETED"]


def test_a_job_that_is_preempted_and_not_requeued_is_tried_again(project, submit):
    project.configure(CONFIG, ONE_JOB)
    urgent = "sbatch --partition=urgent --exclusive --output=/dev/null --wrap=true"
    (project.folder / "mishaps.sh").write_text(f"mkdir first 2>/dev/null && {urgent} && sleep 90\nexit 0\n")
    submit(project, "shards", "--precommand", "sh mishaps.sh")
    ours = [job["JobState"] for job in slurm_jobs() if job["Partition"] == "all"]
    assert ours[-2:] == ["PREEMPTED", "COMPLETED"]


def test_jobs_wait_for_room_under_a_limit_on_submitted_jobs(project, submit):
    project.configure(CONFIG, {"lattices": {"ice": {"sample_at": 0.7, "experiments": ["thresholds"]}}})
    set_limit = ["sacctmgr", "--immediate", "modify", "user", "root", "set"]
    subprocess.run([*set_limit, "MaxSubmitJobs=1"], check=True)
    try:
        transcript = submit(project, "shards")
    finally:
        subprocess.run([*set_limit, "MaxSubmitJobs=-1"], check=True)
    assert "the rest will wait. It says: AssocMaxSubmitJobLimit" in transcript
    assert "Error in rule" not in transcript
