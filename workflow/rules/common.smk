# Plans the run, and holds what the rules share. A stage is a job after `simulate`, with a folder of its own.

import os
import shlex

from sccperc.config.loading import merged_tree
from sccperc.config.loading import read_assignments
from sccperc.errors import UserError, wrap_warnings, wrapped
from sccperc.run import execution, launch
from sccperc.run.settings import config_shape
from sccperc.store.workers import PARENTS
from sccperc.store.workers import end_with
from sccperc.store.workers import listed_parents

wrap_warnings()


def typed_config():
    """Return the config as it was typed. In Snakemake's own `config`, `2026_12_25` has become a number."""
    settings = workflow.config_settings
    typed = read_assignments(settings.config_args or ())
    return merged_tree(settings.configfiles, *typed, shape=config_shape())


# Snakemake reads this file again in each cluster job. That loads the snapshot of the run as it was planned,
# and must not ask for the lock that the run holds.
try:
    if workflow.is_main_process:
        RUN, opening = launch.start_run(
            typed_config(), workflow.resource_settings.cores or 1
        )
        print(wrapped(opening), file=sys.stderr)
        execution.plain_job_states()
        execution.guard(workflow, RUN)
    else:
        RUN = launch.resume_run(Path(os.environ[launch.SNAPSHOT]))
except UserError as error:
    sys.exit(wrapped(f"Error: {error}"))
PLAN = RUN.plan
WORK = PLAN.work
LOGS = PLAN.logs
os.environ[launch.SNAPSHOT] = str(RUN.snapshot)

# Snakemake ends with `sccperc run`, once it has cancelled any cluster jobs, and a job ends with either.
# Inside a cluster job, the ids that were inherited are those of another machine.
parents = listed_parents() if workflow.is_main_process else []
end_with(parents, grace_seconds=60)
os.environ[PARENTS] = " ".join(map(str, [*parents, os.getpid()]))


envvars:
    launch.SNAPSHOT,


wildcard_constraints:
    lattice="[^/]+",
    digest="[0-9a-f]+",


ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
# Every rule lists these among its resources, even one that is never queued.
SITE = execution.plain_names(
    getattr(workflow.resource_settings.default_resources, "args", ())
)


def python_command():
    """Return the start of each job's command: a Python that can import sccperc.

    `script:` would import Snakemake in every job, and fails if the path to Python has a space in it.
    """
    methods = workflow.deployment_settings.deployment_method
    uses_conda = any(method.name == "CONDA" for method in methods)
    python = "python" if uses_conda else sys.executable
    return f"PYTHONPATH={shlex.quote(launch.import_path())} {shlex.quote(python)} -P"


PYTHON = python_command()
SCRIPTS = ROOT / "scripts"
SNAPSHOT = RUN.snapshot


def folder(stage):
    """Return the folder of a stage such as "averages", or no folder if this run lacks that stage."""
    return RUN.folders.get(stage, [])


def folders(rule):
    """Return the folders of all the jobs of a rule."""
    return [path for stage, path in RUN.folders.items() if stage.startswith(f"{rule}/")]


def needs(working_bytes=lambda wildcards: 0.5e9, seconds=lambda wildcards: 60):
    """Return a rule's resources, from functions that give a job's bytes and seconds. A retry doubles both."""
    return SITE | {
        "mem_mb": lambda wildcards, attempt: execution.memory_mb(
            working_bytes(wildcards), attempt
        ),
        "runtime": lambda wildcards, attempt: execution.runtime_minutes(
            seconds(wildcards), attempt
        ),
    }
