"""`snakemake --logger sccperc`: a line for each job, the time left, a failure's cause, and the result.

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

_SURVEY_SECONDS = 2.0  # between looks at the shards, or a hundred times what a look takes
_STEP_SECONDS = 2.0  # of a job, besides any sampling
_CHATTER = re.compile(
    r"Select jobs to|Execute \d+ jobs|Assuming unrestricted|RuleException:\nCalledProcessError"
    r"|Warning: the following output files of rule published"  # `publish` has just written them
)
# Snakemake would blame a slow file system.
_ABSENT_FILE = re.compile(r"MissingOutputException in rule published_file (?s:.*)\n(.*) \(missing locally")


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._running = self._most_running = 0
        self._next_look = self._sampling_seconds = 0.0
        self._has_succeeded = False

    def emit(self, record: LogRecord) -> None:
        try:
            if text := self.format(record) if self.common_settings.verbose else self._brief(record):
                print(text, file=sys.stdout if self.common_settings.stdout else sys.stderr, flush=True)
        except Exception:  # or Snakemake would print nothing more
            self.handleError(record)

    def close(self) -> None:
        if self._has_succeeded:
            from sccperc.errors import wrapped
            from sccperc.run.progress import closing_lines

            self._has_succeeded = False
            print(
                wrapped("\n".join(["", *closing_lines(self._run.plan, self._run.folders)])), file=sys.stderr
            )
        super().close()

    def _brief(self, record: LogRecord) -> str:
        from sccperc.errors import wrapped

        event, fields, text = getattr(record, "event", None), vars(record), self.format(record)
        self._running += (event == LogEvent.JOB_INFO) - (event in (LogEvent.JOB_FINISHED, LogEvent.JOB_ERROR))
        self._most_running = max(self._most_running, self._running)
        if event == LogEvent.JOB_INFO:
            wildcards = {key: value for key, value in dict(fields["wildcards"]).items() if key != "digest"}
            subject = " ".join(
                f"chunk {value}" if key == "chunk" else value for key, value in wildcards.items()
            )
            text = f"[{time.strftime('%H:%M:%S')}] rule {fields['rule_name']}{': ' * bool(subject)}{subject}"
        elif event == LogEvent.JOB_ERROR:
            text = _failure(fields)
        elif event == LogEvent.PROGRESS and (steps := fields["total"] - fields["done"]):
            text += f", about {self._time_left(steps)} left"
        elif event == LogEvent.PROGRESS or text.startswith("Nothing to be done"):
            self._has_succeeded = True
        elif absent := _ABSENT_FILE.match(text):
            text = f"Error: this run has no data for {absent[1]}, and so does not write it."
        elif event in (LogEvent.WORKFLOW_STARTED, LogEvent.JOB_FINISHED) or _CHATTER.match(text):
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

    def _time_left(self, steps: int) -> str:
        from sccperc.report.formatting import duration

        cores = max(self._most_running, 1)
        if (now := time.monotonic()) > self._next_look and self._run.plan.config.simulate:
            self._sampling_seconds = self._survey.refresh().wall_seconds(cores)
            self._next_look = now + max(_SURVEY_SECONDS, 100 * (time.monotonic() - now))
        return duration(self._sampling_seconds + _STEP_SECONDS * self._survey.speed.typical * steps / cores)


def _failure(fields: dict[str, Any]) -> str:
    from sccperc.run.slurm import refusal_of

    if refusal := refusal_of(str(fields.get("rule_msg"))):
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
