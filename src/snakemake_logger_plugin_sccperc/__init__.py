"""A plugin that shortens what Snakemake prints, chosen by `snakemake --logger sccperc`.

It prints a line for each job that starts, the time left, the cause of any failure, and at the end the run's
estimates.

Snakemake imports every plugin at every start, so sccperc itself is imported only once it is needed.
"""

import os
import re
import sys
import time
from functools import cached_property
from logging import LogRecord
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

if TYPE_CHECKING:
    from sccperc.run.launch import Run
    from sccperc.run.progress import Survey

# The least time between two counts of the samples on disk. After a slow count, the wait is 100 times as long
# as that count took.
_SURVEY_SECONDS = 2.0
_JOB_SECONDS = 2.0  # what a job takes, besides any sampling
# Messages that are not printed.
_CHATTER = re.compile(
    r"Select jobs to|Execute \d+ jobs|Assuming unrestricted|RuleException:\nCalledProcessError"
    r"|Warning: the following output files of rule published"  # `publish` has just written them
)
# Snakemake's message when a file is asked for that the run has no data for. It blames a slow file system.
_ABSENT_FILE = re.compile(r"MissingOutputException in rule published_file (?s:.*)\n(.*) \(missing locally")


class LogHandler(LogHandlerBase):
    """Prints Snakemake's messages in a shorter form. With --verbose it prints them as they are."""

    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._n_running = 0
        self._cores = 1  # the most jobs that have run at once
        self._next_survey = 0.0
        self._sampling_seconds = 0.0
        self._has_succeeded = False

    def emit(self, record: LogRecord) -> None:
        try:
            text = self.format(record) if self.common_settings.verbose else self._shortened(record)
            if text:
                print(text, file=sys.stdout if self.common_settings.stdout else sys.stderr, flush=True)
        except Exception:  # if one escaped, Snakemake would print nothing more
            self.handleError(record)

    def close(self) -> None:
        """Print the run's estimates, if it has succeeded."""
        if self._has_succeeded:
            from sccperc.errors import wrapped
            from sccperc.run.progress import closing_lines

            self._has_succeeded = False
            lines = closing_lines(self._run.plan, self._run.folders)
            print(wrapped("\n".join(["", *lines])), file=sys.stderr)
        super().close()

    def _shortened(self, record: LogRecord) -> str:
        """Return what to print of a message, which may be nothing, and keep count of the jobs."""
        from sccperc.errors import wrapped

        event = getattr(record, "event", None)
        fields = vars(record)
        text = self.format(record)
        absent_file = _ABSENT_FILE.match(text)
        if event == LogEvent.JOB_INFO:
            self._n_running += 1
            self._cores = max(self._cores, self._n_running)
            text = _job_line(fields)
        elif event in (LogEvent.JOB_FINISHED, LogEvent.JOB_ERROR):
            self._n_running -= 1
            text = _failure(fields) if event == LogEvent.JOB_ERROR else ""
        elif event == LogEvent.PROGRESS and fields["done"] != fields["total"]:
            text += f", about {self._time_left(fields['total'] - fields['done'])} left"
        elif event == LogEvent.PROGRESS or text.startswith("Nothing to be done"):
            self._has_succeeded = True
        elif absent_file:
            text = f"Error: this run has no data for {absent_file[1]}, and so does not write it."
        elif event == LogEvent.WORKFLOW_STARTED or _CHATTER.match(text):
            text = ""
        return text if event == LogEvent.SHELLCMD else wrapped(text)

    @cached_property
    def _run(self) -> "Run":
        from sccperc.run.launch import SNAPSHOT, resume_run

        return resume_run(Path(os.environ[SNAPSHOT]))

    @cached_property
    def _survey(self) -> "Survey":
        from sccperc.run.progress import Survey

        return Survey(self._run.plan)

    def _time_left(self, n_jobs: int) -> str:
        """Return in words how long the rest of the run will take, with `n_jobs` jobs still to finish."""
        from sccperc.report.formatting import duration

        now = time.monotonic()
        if now > self._next_survey and self._run.plan.config.simulate:
            self._sampling_seconds = self._survey.refresh().wall_seconds(self._cores)
            self._next_survey = now + max(_SURVEY_SECONDS, 100 * (time.monotonic() - now))
        other_seconds = _JOB_SECONDS * self._survey.speed.typical * n_jobs / self._cores
        return duration(self._sampling_seconds + other_seconds)


def _job_line(fields: dict[str, Any]) -> str:
    """Return the line for a job that starts: the time, its rule and its wildcards."""
    line = f"[{time.strftime('%H:%M:%S')}] rule {fields['rule_name']}"
    wildcards = {key: value for key, value in dict(fields["wildcards"]).items() if key != "digest"}
    words = [f"chunk {value}" if key == "chunk" else value for key, value in wildcards.items()]
    return f"{line}: {' '.join(words)}" if words else line


def _failure(fields: dict[str, Any]) -> str:
    """Return the message for a job that has failed, with the cause and the path of the job's log.

    The cause is read from that log, or from what the cluster's scheduler, SLURM, said in refusing the job.
    """
    from sccperc.run.execution import refusal_of

    refusal = refusal_of(str(fields.get("rule_msg")))
    if refusal:
        return f"Error in rule {fields['rule_name']}: SLURM refused the job. It says: {refusal}"
    logs = [Path(path) for path in fields["log"]]
    text = "".join(log.read_text(encoding="utf-8", errors="replace") for log in logs[:1] if log.is_file())
    last = re.split(r"(?m)^[\d-]{10} [\d:,]+ ", text.strip())[-1]  # an entry starts with its time
    if last.startswith("The job failed:"):
        cause = last.splitlines()[-1]
    elif last.startswith(("Error: ", "Interrupted")):
        cause = " ".join(last.removeprefix("Error: ").split())
    elif text:
        cause = "its log names no cause, so it may have been killed for memory or time."
    else:
        cause = "it failed, and logged nothing."
    # A cluster's executor says here whether the job was cancelled, or ran out of time or memory.
    state = str(fields.get("rule_msg") or "").partition("For further error details")[0].strip()
    details = [
        *(f"Log: {log}" for log in logs),
        state,
        *(f"{key}: {text}" for key, text in fields["aux"].items()),
    ]
    return "\n  ".join(filter(None, [f"Error in rule {fields['rule_name']}: {cause}", *details]))
