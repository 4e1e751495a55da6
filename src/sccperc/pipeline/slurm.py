"""Ways round what Snakemake and its SLURM plugin get wrong on real clusters."""

import os
import re
import shlex
import shutil
from collections.abc import Iterable

from sccperc.pipeline.plan import LOCAL_STATE
from sccperc.pipeline.stages import digest_of
from sccperc.store.files import keep_copy

_NAME = re.compile(r"(slurm_account|slurm_partition|slurm_cluster|qos)=(?!None$)([\w.+-]+(?:,[\w.+-]+)*)")

# A job that is requeued is also PREEMPTED for a moment, but it stays in the queue.
_STATES = """\
#!/bin/sh
output=$({program} "$@") || exit
[ -z "$output" ] || printf '%s\\n' "$output" | while IFS= read -r line; do
    job=${{line%%|*}}
    case $line in
    *"|CANCELLED by "*) line="$job|CANCELLED" ;;
    *"|PREEMPTED") [ -n "$({squeue} --noheader --jobs "$job" --states PD,R,CG,S 2>/dev/null)" ] ||
        line="$job|CANCELLED" ;;
    esac
    printf '%s\\n' "$line"
done
"""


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
