# Plans the run, and holds what the rules share.

import os
import shlex

from sccperc.config.loading import merged_tree
from sccperc.config.reading import read_assignments
from sccperc.errors import UserError, wrap_warnings, wrapped
from sccperc.run import launch
from sccperc.run import slurm
from sccperc.run.guard import guard
from sccperc.run.jobs import memory_mb, runtime_minutes
from sccperc.run.settings import config_shape
from sccperc.store.parents import PARENTS, end_with, listed_parents

wrap_warnings()


def typed_config():
    """Snakemake's own `config` has lost the text: `2026_12_25` is a number there."""
    settings = workflow.config_settings
    typed = read_assignments(settings.config_args or ())
    return merged_tree(settings.configfiles, *typed, shape=config_shape())


# Snakemake reads this file again in each cluster job, which must find the run as it was submitted,
# and must not ask for the lock that the run holds.
try:
    if workflow.is_main_process:
        RUN, opening = launch.start_run(
            typed_config(), workflow.resource_settings.cores or 1
        )
        print(wrapped(opening), file=sys.stderr)
        slurm.plain_job_states()
        guard(workflow, RUN)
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
SITE = slurm.plain_names(
    getattr(workflow.resource_settings.default_resources, "args", ())
)


def python_command():
    """`script:` would import Snakemake in every job, and fails if the path to Python has a space in it."""
    methods = workflow.deployment_settings.deployment_method
    python = (
        "python"
        if any(method.name == "CONDA" for method in methods)
        else sys.executable
    )
    return f"PYTHONPATH={shlex.quote(launch.import_path())} {shlex.quote(python)} -P"


PYTHON = python_command()
SCRIPTS = ROOT / "scripts"
SNAPSHOT = RUN.snapshot


def folder(stage):
    """A stage's folder, by its rule and any wildcard. The wildcard may be in braces."""
    return lambda wildcards: RUN.folders.get(stage.format(**wildcards), [])


def folders(rule):
    return [path for stage, path in RUN.folders.items() if stage.startswith(f"{rule}/")]


def needs(working_bytes=lambda wildcards: 0.5e9, seconds=lambda wildcards: 60):
    """A job's resources. Its memory and time double with each retry."""
    return SITE | {
        "mem_mb": lambda wildcards, attempt: memory_mb(
            working_bytes(wildcards), attempt
        ),
        "runtime": lambda wildcards, attempt: runtime_minutes(
            seconds(wildcards), attempt
        ),
    }
