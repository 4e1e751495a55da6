"""Adapts Snakemake to a run: starts it, guards what it writes, and fits its jobs to a machine or a cluster.

To guard is to hold a lock on the run's output folder while Snakemake changes it. The Snakefile calls `guard`,
and the command `sccperc run` calls `driving`. Nothing here imports Snakemake.
"""

import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from sccperc.config.loading import workflow_folder
from sccperc.errors import UserError, wrapped
from sccperc.run import LOCAL_STATE, publishing
from sccperc.run.launch import Run, lock_outputs, record_start
from sccperc.run.locks import holding
from sccperc.run.plan import Plan, settings_of
from sccperc.run.speed import keep_speed
from sccperc.run.stages import digest_of
from sccperc.store.files import keep_copy, write_atomically
from sccperc.store.workers import PARENTS

# Starting Snakemake from `sccperc run`

_POLL_SECONDS = 0.5
_MOST_LINES = 20  # of Snakemake's output, in the message that it has failed


@contextmanager
def driving(plan: Plan) -> Iterator[None]:
    """Hold a lock that lets only one `sccperc run` at a time use this working folder.

    On entry, this also empties the file in which Snakemake's output will be logged.
    """
    lock = LOCAL_STATE / "command.lock"
    # A command that was killed leaves its lock behind, and its Snakemake takes a few seconds to follow it.
    follows_a_kill = lock.exists()
    with holding(lock, "Another `sccperc run` is at work in this folder. Let it finish, or stop it."):
        with lock_outputs(plan, wait=follows_a_kill):
            pass  # only to be refused before any work, since each Snakemake takes this lock for itself
        write_atomically(plan.logs / "snakemake.log", b"", replace=True)
        yield


def run_snakemake(plan: Plan, arguments: list[str], tick: Callable[[], None]) -> None:
    """Run Snakemake on a planned run with these arguments, and call `tick` twice a second until it ends."""
    config = LOCAL_STATE / f"run-{plan.outputs.name}.yaml"
    settings = settings_of(plan) | {"results": plan.config.results}
    write_atomically(config, publishing.config_text(settings).encode(), replace=True)
    snakefile = Path("Snakefile") if Path("Snakefile").is_file() else workflow_folder() / "Snakefile"
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile), *arguments]
    # The first two are named in case the folder has a default profile of its own.
    command += ["--nolock", "--logger=sccperc", "--configfile", str(config)]
    environment = os.environ | {PARENTS: str(os.getpid())}
    log = plan.logs / "snakemake.log"
    with log.open("ab") as file:
        start = file.tell()
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file, env=environment)
    try:
        while child.poll() is None:
            tick()
            with suppress(subprocess.TimeoutExpired):
                child.wait(_POLL_SECONDS)
    finally:
        try:
            child.wait(1)  # a Ctrl-C at the terminal has reached it too
        except subprocess.TimeoutExpired:
            _interrupt(child.pid)
        child.wait()
    if child.returncode:
        printed = log.read_bytes()[start:].decode(errors="replace")
        failures = list(dict.fromkeys(re.findall(r"(?m)^Error in rule .*(?:\n  .*)*", printed)))
        cause = "\n".join(failures[:3] or printed.splitlines()[-_MOST_LINES:])
        raise UserError(f"Snakemake stopped.\n{cause}\nAll that it printed is in {log}.")


def _interrupt(pid: int) -> None:
    """Send Ctrl-C to Snakemake, and also to its jobs, since Snakemake would wait for them to finish."""
    with suppress(psutil.NoSuchProcess):
        snakemake = psutil.Process(pid)
        for process in [snakemake, *snakemake.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGINT)


# Guarding the output folder


def guard(workflow: Any, run: Run) -> None:
    """Make the Snakefile's `workflow` lock the output folder whenever it is about to change it.

    Snakemake's `onstart` hook cannot do this. A user's own handler would replace ours, --no-hooks and
    --delete-all-output skip it, and it comes after Snakemake has decided what to run. So we wrap the two
    methods of `workflow` that write: `execute` and `delete_output`.
    """
    workflow.execute = partial(_execute, workflow, run, workflow.execute)
    workflow.delete_output = partial(_delete_output, workflow, run, workflow.delete_output)


def _execute(workflow: Any, run: Run, execute: Callable[..., Any], executor_plugin: Any, **rest: Any) -> Any:
    """Call Snakemake's own `execute`, which runs the jobs, while holding the output folder's lock.

    Local jobs are kept within this machine's memory. On SLURM, jobs wait while the queue is full. A dry run
    takes no lock.
    """
    is_local = executor_plugin.common_settings.local_exec
    if is_local and "mem_mb" not in workflow.global_resources:
        workflow.register_resource("mem_mb", local_memory_mb())
    if executor_plugin.name == "slurm":
        executor_plugin = replace(executor_plugin, executor=_made_patient(executor_plugin.executor))
    if executor_plugin.common_settings.dryrun_exec:
        return execute(executor_plugin=executor_plugin, **rest)

    with _alone_with_the_outputs(run):
        jobs_at_once = workflow.resource_settings.cores if is_local else workflow.resource_settings.nodes
        record_start(run.plan, cores=jobs_at_once or 1)
        keep_speed(run.speed, run.plan.results)
        return execute(executor_plugin=executor_plugin, **rest)


def _delete_output(
    workflow: Any, run: Run, delete_output: Callable[..., None], only_temp: bool = False, dryrun: bool = False
) -> None:
    """Carry out --delete-all-output under the output folder's lock, keeping a copy of any edited output."""
    if dryrun:
        delete_output(only_temp=only_temp, dryrun=True)
        return

    with _alone_with_the_outputs(run):
        if only_temp:
            delete_output(only_temp=True)
            return
        publishing.copy_users_files_aside(run.plan, run.folders)
        publishing.keep_last_samples(run.plan, staying={})
        delete_output()
        # No rule lists the files that depend on the results, so Snakemake has left them.
        if any(job.name == "published" for job in workflow.dag.jobs):
            publishing.remove_own_files(run.plan.outputs)


@contextmanager
def _alone_with_the_outputs(run: Run) -> Iterator[None]:
    """Hold the output folder's lock. Exit with a plain message if it is taken, or a write is refused."""
    try:
        with lock_outputs(run.plan):
            yield
    except UserError as error:
        sys.exit(wrapped(f"Error: {error}"))


# Memory and time

START_MINUTES = 5  # covers a slow file system, and compiling on a new kind of processor
SNAKEMAKE_MB = 400  # a cluster job also holds two Snakemake processes
OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")


def memory_mb(working_bytes: float, attempt: int) -> int:
    """Return the megabytes that a job asks for: `working_bytes` with a margin, doubled at each retry."""
    return (SNAKEMAKE_MB + math.ceil(1.3 * working_bytes / 1e6)) * 2 ** (attempt - 1)


def runtime_minutes(seconds: float, attempt: int) -> int:
    """Return the minutes that a job asks for: its expected `seconds` with a margin, doubled at each retry."""
    return math.ceil(START_MINUTES + 1.5 * seconds / 60) * 2 ** (attempt - 1)


def local_memory_mb() -> int:
    """Return nine tenths of the memory of this machine, container or cluster job, whichever has least."""
    limits = [psutil.virtual_memory().total, *_group_limits(), *_slurm_limits()]
    return int(0.9 * min(limits) / 1e6)


def _group_limits() -> Iterator[int]:
    """Yield the memory limit, in bytes, of each Linux control group (cgroup) that holds this process.

    Containers and batch systems limit memory with these. The groups are nested, and a job's limit is often
    set on a group above the process's own, so those are read too.
    """
    lines = OWN_GROUPS.read_text().splitlines() if OWN_GROUPS.exists() else []
    for line in lines:
        _, controllers, name = line.split(":", maxsplit=2)
        if not controllers:  # version 2 of control groups
            top = GROUPS
            file_name = "memory.max"
        elif "memory" in controllers.split(","):
            top = GROUPS / controllers
            file_name = "memory.limit_in_bytes"
        else:
            continue
        own_group = Path(name.lstrip("/"))
        for group in (own_group, *own_group.parents):
            try:
                yield int((top / group / file_name).read_text())
            except (OSError, ValueError):  # it is hidden from a container, or it says "max"
                continue


def _slurm_limits() -> Iterator[int]:
    """Yield the bytes of memory that SLURM has granted on this node, as its environment variables give them.

    Some clusters enforce this limit without a control group, so `_group_limits` would miss it.
    """
    per_node = _setting("SLURM_MEM_PER_NODE")
    by_cores = _setting("SLURM_MEM_PER_CPU") * _setting("SLURM_CPUS_ON_NODE")
    for mebibytes in (per_node, by_cores):
        if mebibytes:  # a job that asks for 0 gets the whole node
            yield mebibytes * 2**20


def _setting(name: str) -> int:
    """Return the whole number in an environment variable, or 0 if it holds none."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


# Ways round what Snakemake and its SLURM plugin get wrong on real clusters

_NAME = re.compile(r"(slurm_account|slurm_partition|slurm_cluster|qos)=(?!None$)([\w.+-]+(?:,[\w.+-]+)*)")

# A shell script that runs `sacct` or `squeue`, and corrects the states that it prints.
# A job that is requeued is also PREEMPTED for a moment, but it stays in the queue. One call lists the whole
# queue, since `squeue --jobs` fails for a job that has left it. If that call fails, the next poll will tell.
_STATES = """\
#!/bin/sh
output=$({program} "$@") || exit
[ -n "$output" ] || exit 0
is_queue_known=false
case $output in *"|PREEMPTED"*)
    queue=$(timeout 30 {squeue} --noheader --all --user "$(id -u)" --states PD,R,CG,S --format "%A %i") &&
        is_queue_known=true
    queue=" $(printf '%s' "$queue" | tr '\\n' ' ') "
esac
printf '%s\\n' "$output" | while IFS= read -r line; do
    job=${{line%%|*}}
    case $line in
    *"|CANCELLED by "*) line="$job|CANCELLED" ;;
    *"|PREEMPTED")
        case $queue in
        *" $job "*) ;;
        *) $is_queue_known && line="$job|CANCELLED" ;;
        esac ;;
    esac
    printf '%s\\n' "$line"
done
"""

_SBATCH_ERROR = re.compile(r"SLURM sbatch failed\. The error message was '(.*?)'\.\n", re.DOTALL)
_LIMIT_NAME = re.compile(r"\b(?:QOS|Assoc|Max)[A-Z]\w+")  # such as QOSMaxWallDurationPerJobLimit
_PASSING_FAULT = re.compile(
    "job submit limit|temporarily|Socket timed out|Unable to contact slurm controller"
)


def plain_names(assignments: Iterable[str]) -> dict[str, str]:
    """Return the SLURM settings, among assignments like "slurm_partition=all", whose values are bare names.

    The assignments are Snakemake's default resources. Snakemake evaluates each value as Python, so it would
    take `all` for the built-in function. The result has each such value as plain text, by its key.
    """
    return {found[1]: found[2] for found in map(_NAME.fullmatch, assignments) if found}


def plain_job_states() -> None:
    """Put wrappers of SLURM's `sacct` and `squeue` first on PATH, which report a dead job as `CANCELLED`.

    Snakemake's SLURM plugin reads the states of jobs from those commands. It would wait for ever for a job
    that is `CANCELLED by 1000` (a user's id), or that is `PREEMPTED` and not requeued.
    """
    paths = {name: shutil.which(name) for name in ("sacct", "squeue")}
    found = {name: shlex.quote(path) for name, path in paths.items() if path}
    folder = (LOCAL_STATE / "bin" / digest_of(found)).absolute()
    for name, program in found.items():
        script = _STATES.format(program=program, squeue=found.get("squeue", "false"))
        keep_copy(folder / name, os.fsencode(script))
        if not os.access(folder / name, os.X_OK):
            (folder / name).chmod(0o755)
    if found:
        os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"


def refusal_of(message: str) -> str:
    """Return the reason that `sbatch` gave for refusing a job, from an error message of the SLURM plugin.

    The reason is put on one line. It is "" if the message is about anything else.
    """
    found = _SBATCH_ERROR.search(message)
    return " ".join(found[1].replace("sbatch: error:", "").split()) if found else ""


def will_pass(refusal: str) -> bool:
    """Tell whether a refusal by `sbatch` is temporary, because the queue is full or SLURM is busy."""
    # SLURM prints the same sentence for its limits on the number, size and time of jobs. Only the limit on
    # the number is temporary, so the limit's name decides if it is given.
    if limit := _LIMIT_NAME.search(refusal):
        return "Submit" in limit[0]
    return bool(_PASSING_FAULT.search(refusal))


def _made_patient(executor: type) -> type:
    """Return a subclass of the SLURM plugin's executor that holds a job back while SLURM cannot take it.

    The executor is the object that submits jobs. The plugin's own would count each refusal as one of the
    job's tries, and use them all up within a second.
    """

    class PatientExecutor(executor):
        """An executor that submits a refused job again after a pause, if the refusal is temporary."""

        def __init__(self, workflow: Any, logger: Any) -> None:
            self.pause_seconds = workflow.remote_execution_settings.seconds_between_status_checks
            self.next_try = 0.0
            self.refusals_told: set[str] = set()
            self.is_ending = threading.Event()
            # The jobs wait in one line, so that a full queue is asked only once in each pause.
            self.waiting_line = ThreadPoolExecutor(max_workers=1)
            super().__init__(workflow, logger)

        def report_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
            """Put a job in line if SLURM may take it later, and otherwise report that it has failed."""
            refusal = refusal_of(msg or "")
            if not will_pass(refusal):
                super().report_job_error(job_info, msg=msg, **details)
                return
            if refusal not in self.refusals_told:
                self.refusals_told.add(refusal)
                self.logger.warning(
                    f"SLURM takes no more jobs for now, so the rest will wait. It says: {refusal}"
                )
            self.next_try = time.monotonic() + self.pause_seconds
            self.waiting_line.submit(self.submit_later, job_info.job)

        def submit_later(self, job: Any) -> None:
            if not self.is_ending.wait(self.next_try - time.monotonic()):
                self.run_job(job)

        def cancel(self) -> None:
            self.is_ending.set()  # first, or the waiting jobs would take the places of the cancelled ones
            super().cancel()

        def shutdown(self) -> None:
            self.is_ending.set()
            super().shutdown()

    return PatientExecutor
