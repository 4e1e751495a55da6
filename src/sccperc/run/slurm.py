"""Ways round what Snakemake and its SLURM plugin get wrong on real clusters."""

import os
import re
import shlex
import shutil
import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from sccperc.run.plan import LOCAL_STATE
from sccperc.run.stages import digest_of
from sccperc.store.files import keep_copy

_NAME = re.compile(r"(slurm_account|slurm_partition|slurm_cluster|qos)=(?!None$)([\w.+-]+(?:,[\w.+-]+)*)")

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
    """The default resources that are plainly names. Snakemake would take the partition `all` for Python."""
    return {found[1]: found[2] for found in map(_NAME.fullmatch, assignments) if found}


def plain_job_states() -> None:
    """Put a `sacct` and a `squeue` first on PATH that say `CANCELLED` of a job that will never finish.

    The plugin would wait for ever for one that is `CANCELLED by 1000`, or `PREEMPTED` and not requeued.
    """
    found = {name: shlex.quote(path) for name in ("sacct", "squeue") if (path := shutil.which(name))}
    folder = (LOCAL_STATE / "bin" / digest_of(found)).absolute()
    for name, program in found.items():
        keep_copy(
            folder / name, os.fsencode(_STATES.format(program=program, squeue=found.get("squeue", "false")))
        )
        if not os.access(folder / name, os.X_OK):
            (folder / name).chmod(0o755)
    if found:
        os.environ["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"


def refusal_of(message: str) -> str:
    """Return what `sbatch` printed, on one line, if this is the plugin's message that it refused a job."""
    found = _SBATCH_ERROR.search(message)
    return " ".join(found[1].replace("sbatch: error:", "").split()) if found else ""


def will_pass(refusal: str) -> bool:
    """Tell whether `sbatch` may take the same job later: the queue is full, or the controller is busy."""
    # One sentence covers the limits on the number, size and time of jobs, so a limit's name counts first.
    if limit := _LIMIT_NAME.search(refusal):
        return "Submit" in limit[0]
    return bool(_PASSING_FAULT.search(refusal))


def made_patient(executor: type) -> type:
    """Return a form of the plugin's executor that holds a job back while SLURM cannot take it.

    The plugin would count each refusal as one of the job's tries, and use them all up within a second.
    """

    class PatientExecutor(executor):
        def __init__(self, workflow: Any, logger: Any) -> None:
            self.pause_seconds = workflow.remote_execution_settings.seconds_between_status_checks
            self.next_try = 0.0
            self.refusals_told: set[str] = set()
            self.is_ending = threading.Event()
            # The jobs wait in one line, so that a full queue is asked only once in each pause.
            self.waiting_line = ThreadPoolExecutor(max_workers=1)
            super().__init__(workflow, logger)

        def report_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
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
