# Plans the run, and holds what the rules share.

import os
import re
import shlex

from sccperc.workers.parents import PARENTS, end_with, listed_parents
from sccperc.errors import UserError, wrap_warnings, wrapped
from sccperc.pipeline.history import record_start
from sccperc.pipeline.launch import resume_run, start_run
from sccperc.pipeline.publishing import keep_users_files
from sccperc.pipeline.resources import memory_mb, runtime_minutes
from sccperc.pipeline.terminal import make_readable

wrap_warnings()

# Snakemake ends with `sccperc run`, once it has cancelled any cluster jobs, and a job ends with either.
# Inside a cluster job, the ids that were inherited are those of another machine.
parents = listed_parents() if is_main_process() else []
end_with(parents, grace_seconds=60)
os.environ[PARENTS] = " ".join(map(str, [*parents, os.getpid()]))

# Snakemake reads this file again in each cluster job, and must find the run as it was submitted.
try:
    if is_main_process() or "SCCPERC_RUN" not in os.environ:
        THIS_RUN, opening = start_run(typed_config(), local_cores())
        prepare_for_a_cluster()
        os.environ["SCCPERC_RUN"] = str(THIS_RUN.snapshot)
        print(wrapped(opening), file=sys.stderr)
        make_readable(logger, THIS_RUN)
    else:
        THIS_RUN = resume_run(Path(os.environ["SCCPERC_RUN"]))
except UserError as error:
    sys.exit(wrapped(f"Error: {error}"))
PLAN = THIS_RUN.plan


envvars:
    "SCCPERC_RUN",


# `script:` would import Snakemake in every job, and fails if the path to Python has a space in it.
PYTHON = "python" if uses_conda() else sys.executable
RUN = shlex.join([PYTHON, str(ROOT / "scripts" / "run.py"), os.environ["SCCPERC_RUN"]])
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
LOGS = PLAN.work / "logs"


wildcard_constraints:
    lattice="|".join(map(re.escape, PLAN.singles)) or "(?!)",


onstart:
    keep_users_files(PLAN)
    record_start(PLAN, THIS_RUN.tree)
    THIS_RUN.speed.keep(PLAN.results)


def outdated(name):
    """An input that makes a job run again when its outputs are not this run's. The name may have wildcards."""
    return lambda wildcards: THIS_RUN.triggers.get(name.format(**wildcards), [])


def memory(working_bytes):
    return lambda wildcards, attempt: memory_mb(working_bytes(wildcards), attempt)


def runtime(seconds):
    return lambda wildcards, attempt: runtime_minutes(seconds(wildcards), attempt)
