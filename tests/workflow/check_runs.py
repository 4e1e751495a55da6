"""Run by `make test-runs`: `sccperc run` and `sccperc archive`, round the real Snakemake."""

import json
import os
import pty
import re
import shutil
import signal
import subprocess
import time
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from running import ROOT, SCCPERC, Project, shard_states, stop_and_wait

SAMPLING = {"sizes": [4, 8, 16], "samples": 1}
CONFIG = {
    "scale": "tiny",
    "study": "mine",
    "only": ["square"],
    "fits": {"replicas": 100},
    "lattices": {"square": {"geometry": "square", "orientation": "undirected"}},
    "scales": {"tiny": {"thresholds": SAMPLING}},
}
A_JOBS_LOG = "results/work/logs/mine/*/**/*.log"  # once there is one, Snakemake has the lock
WITH_CLUSTERS = {"scales": {"tiny": {"clusters": SAMPLING}}}


def best(project, quantity):
    rows = pd.read_csv(project.folder / "results/mine/estimates.csv")
    (row,) = rows[(rows.quantity == quantity) & (rows.method == "best")].itertuples()
    return row.value, np.hypot(row.error, row.systematic)


def kill_when(project, arguments, pattern):
    """Once a file of that pattern exists. Until the kill, a second run must be refused."""
    with subprocess.Popen([*SCCPERC, *arguments], start_new_session=True, stdout=subprocess.DEVNULL) as run:
        while not any(project.folder.glob(pattern)):
            assert run.poll() is None
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGSTOP)
        try:
            assert "Another `sccperc run`" in project.sccperc(*arguments, succeeds=False)
        finally:
            os.killpg(run.pid, signal.SIGKILL)


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    shown = b""
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen([*SCCPERC, *arguments], stdout=theirs, stderr=theirs, env=environment) as run:
        os.close(theirs)
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert run.returncode == 0, shown
    return shown.decode()


def test_a_run_to_a_target_is_killed_and_resumes_and_meets_it(project):
    project.configure(CONFIG)
    arguments = ["run", "--target", "p_c=7e-4", "--cores", "1"]
    kill_when(project, arguments, "results/work/mine/rounds/state.json")
    kept = shard_states(project.store)
    shutil.rmtree(project.folder / "results/work/logs")  # those of the first round
    kill_when(project, arguments, A_JOBS_LOG)

    printed = project.sccperc(*arguments)
    assert "Round 1:" not in printed
    assert "Stopped at the target" in printed
    assert printed.endswith("The page is results/mine/report.html\n")
    assert kept.items() <= shard_states(project.store).items()
    value, error = best(project, "p_c")
    assert abs(value - 0.5) < 3 * error <= 3 * 7e-4

    states = shard_states(project.store)
    assert "Stopped at the target" in project.sccperc(*arguments)
    assert shard_states(project.store) == states


LONG = {"scales": {"tiny": {"thresholds": {"sizes": [16, 32, 256], "samples": {16: 1, 256: 2_000_000}}}}}
IN_THE_BACKGROUND = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"]  # as `command &` in a script


def is_sampling_for_long(project):
    logs = (project.folder / "results/work/logs").rglob("L256/*.log")
    return any(project.store.rglob("*.parquet")) and any(log.stat().st_size for log in logs)


@pytest.mark.parametrize(
    ("start", "how"),
    [([], signal.SIGTERM), ([], signal.SIGINT), (IN_THE_BACKGROUND, signal.SIGKILL)],
    ids=["term", "interrupt", "kill"],
)
def test_snakemake_and_its_jobs_end_with_the_command_and_the_next_carries_on(project, start, how):
    project.configure(CONFIG)
    project.snakemake("shards")
    kept = shard_states(project.store)
    project.configure(CONFIG, LONG)
    stop_and_wait([*start, *SCCPERC, "run", "--cores", "1"], lambda _: is_sampling_for_long(project), how)
    project.configure(CONFIG)
    assert project.sccperc("run").endswith("The page is results/mine/report.html\n")
    assert kept.items() <= shard_states(project.store).items()


def test_a_run_that_is_started_straight_after_a_kill_waits_for_the_last_snakemake(project):
    project.configure(CONFIG)
    with subprocess.Popen([*SCCPERC, "run"], start_new_session=True, stdout=subprocess.DEVNULL) as run:
        while not any(project.folder.glob(A_JOBS_LOG)):
            assert run.poll() is None
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGSTOP)  # so that it is still there for the next
        run.kill()
    with subprocess.Popen([*SCCPERC, "run"], stdout=subprocess.PIPE, text=True) as again:
        again.stdout.readline()
        time.sleep(1)
        os.killpg(run.pid, signal.SIGCONT)
        assert again.stdout.read().endswith("The page is results/mine/report.html\n")


def test_jobs_end_with_a_snakemake_that_is_killed(project):
    project.configure(CONFIG)
    project.snakemake("shards")
    project.configure(CONFIG, LONG)
    stop_and_wait(project.command(cores=1), lambda _: is_sampling_for_long(project), signal.SIGKILL)


@pytest.mark.parametrize(
    "arguments",
    [
        ["threshold", "manhattan", "--seconds", "3600"],
        ["network", str(ROOT / "examples/streets.graphml"), "--samples", "2e6"],
    ],
    ids=["threshold", "network"],
)
def test_workers_end_with_their_command(project, arguments):
    def is_busy(processes):
        return sum(process.cpu_times().user > 2 for process in processes) >= 2

    stop_and_wait([*SCCPERC, *arguments, "--cores", "2"], is_busy, signal.SIGTERM)


def test_a_terminal_shows_a_bar_and_the_estimates_on_the_way_to_several_targets(project):
    project.configure(CONFIG, {"scales": {"tiny": {"hulls": {"sizes": [16, 32, 64], "samples": 1}}}})
    shown = on_a_terminal("run", "--target", "R_one=0.006,d_h=0.04", "--cores", "2")
    assert re.search(r"Round 1 .*━.* \d+%, about .* left in this round", shown)
    assert re.search(r"(?s)Round 2 .*R_one = 0\..*Writing the outputs.*Stopped at the target", shown)
    for quantity, exact, target in (("R_one", 0.521058290, 0.006), ("d_h", 7 / 4, 0.04)):
        value, error = best(project, quantity)
        assert abs(value - exact) < 4 * error <= 4 * target


def test_rounds_stop_at_the_budget_and_give_the_cost_of_going_on(project, monkeypatch):
    """The cores come from a profile, which is known by its name."""
    project.configure(CONFIG, WITH_CLUSTERS)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(project.folder / "settings"))
    (profile := project.folder / "settings/snakemake/one core").mkdir(parents=True)
    (profile / "config.yaml").write_text("cores: 1")
    printed = project.sccperc("run", "--target", "d_f=1e-7", "--budget", "50s", "--profile", "one core")
    log = (project.folder / "results/work/logs/mine/snakemake.log").read_text()
    assert "simulate" in log
    assert "Stopped at the budget of 50s" in printed
    assert "square: The error of d_f is" in printed
    assert (project.folder / "results/shards/speed.json").exists()


def test_an_archive_gives_the_same_estimates_without_simulating(project, tmp_path):
    project.configure(CONFIG, WITH_CLUSTERS, {"seed": 2, "results": "theirs"})
    project.snakemake("shards")
    project.configure(CONFIG, WITH_CLUSTERS, {"pool": ["theirs"], "budget": "45s"})
    assert "square  p_c = 0." in project.sccperc("run")
    (project.folder / "results/mine/private.txt").write_text("not for the world")
    provenance = json.loads((project.folder / "results/mine/provenance.json").read_text())
    assert f"with {len(provenance['shards'])} shards" in project.sccperc("archive", "results/mine")
    assert "exists already" in project.sccperc("archive", "results/mine", succeeds=False)

    elsewhere = Project(tmp_path / "elsewhere", tmp_path / "elsewhere" / "Snakefile")
    with zipfile.ZipFile("mine.zip") as archive:
        assert not any("private" in name for name in archive.namelist())
        archive.extractall(elsewhere.folder)
    states, estimates = shard_states(elsewhere.store), elsewhere.folder / "results/mine/estimates.csv"
    estimates.unlink()
    elsewhere.snakemake()
    assert estimates.read_text() == (project.folder / "results/mine/estimates.csv").read_text()
    assert shard_states(elsewhere.store) == states

    ours = project.folder / "results/mine/estimates.csv"
    ours.write_text("edited")
    assert "is not as the run wrote it" in project.sccperc(
        "archive", "results/mine", "--output", "b.zip", succeeds=False
    )
    ours.write_bytes(estimates.read_bytes())
    min(project.store.rglob("*.parquet")).unlink()
    assert "has gone or changed" in project.sccperc(
        "archive", "results/mine", "--output", "b.zip", succeeds=False
    )
    assert not (project.folder / "b.zip").exists()


def test_a_scan_beside_a_network_reaches_a_target_at_each_point_and_is_archived(project, tmp_path):
    """p_c = 1/(1 + two_way), within four total errors."""
    scan = {"orientation": "random", "experiments": ["thresholds"], "scan": {"two_way": [0.5, 1]}}
    shutil.copy(ROOT / "examples/streets.graphml", project.folder)
    town = {"only": ["square", "town"], "networks": {"town": {"file": "streets.graphml", "samples": 100}}}
    project.configure(CONFIG, {"lattices": {"square": scan}}, town)
    assert "Stopped at the target" in project.sccperc("run", "--target", "p_c=2e-3")
    rows = pd.read_csv(project.folder / "results/mine/scans/square.csv")
    assert len(rows) == 2
    assert (abs(rows.p_c - 1 / (1 + rows.two_way)) < 4 * rows.p_c_error).all()
    assert (rows.p_c_error <= 2e-3).all()

    # Each file of a scan or a network is a target before any run.
    written = json.loads((project.folder / "results/mine/sccperc-manifest.json").read_text())["files"]
    # The target added sizes beyond the config's, and a plain run does not write their sums.
    sizes = {name: re.findall(r"thresholds-L(\d+)", name) for name in written}
    planned = [f"new/mine/{name}" for name in written if set(map(int, sizes[name])) <= set(SAMPLING["sizes"])]
    project.snakemake(*planned, "--dry-run", "--config", "results=new")

    project.sccperc("archive", "results/mine")
    elsewhere = Project(tmp_path / "elsewhere", tmp_path / "elsewhere" / "Snakefile")
    shutil.unpack_archive("mine.zip", elsewhere.folder)
    states, estimates = shard_states(elsewhere.store), elsewhere.folder / "results/mine/estimates.csv"
    estimates.unlink()
    elsewhere.snakemake()
    assert estimates.read_text() == (project.folder / "results/mine/estimates.csv").read_text()
    assert shard_states(elsewhere.store) == states


def test_a_size_that_was_unset_stays_out_and_the_users_config_is_kept(project):
    project.configure(
        CONFIG,
        {"scales": {"tiny": {"thresholds": {"sizes": None, "samples": dict.fromkeys([4, 8, 16, 32], 1)}}}},
    )
    (mine := project.folder / "results/mine/config.yaml").parent.mkdir(parents=True)
    mine.write_text(text := "scales: {tiny: {thresholds: {samples: {32: }}}}  # my notes")
    assert project.sccperc("run", "--config", str(mine)).endswith("The page is results/mine/report.html\n")
    assert not list(project.store.rglob("L32"))
    assert mine.with_stem("config.yours1").read_text() == text


@pytest.mark.parametrize("driven", [False, True])
def test_a_failed_job_shows_its_cause_and_its_log(project, driven):
    project.configure(CONFIG)
    project.store.parent.mkdir()
    project.store.write_text("a file in the way")
    printed = project.run([*SCCPERC, "run"] if driven else project.command(), succeeds=False)
    assert "Error in rule simulate: Cannot write" in printed
    assert "  Log: results/work/logs/" in printed
    assert "The page is" not in printed
    assert max(map(len, printed.splitlines())) <= 200
