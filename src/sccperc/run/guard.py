"""What must happen before Snakemake runs a job or deletes a file.

`onstart` cannot do this. A user's own handler replaces it, --no-hooks and --delete-all-output skip it, and it
comes after Snakemake has decided what to run. So we wrap the two methods of its workflow that write.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from sccperc.errors import UserError, wrapped
from sccperc.run import publishing, slurm
from sccperc.run.launch import Run, lock_outputs, record_start
from sccperc.run.memory import local_memory_mb
from sccperc.run.trials import keep_speed


def guard(workflow: Any, run: Run) -> None:
    """Make the Snakefile's `workflow` lock the output folder whenever it is about to change it."""
    workflow.execute = partial(_execute, workflow, run, workflow.execute)
    workflow.delete_output = partial(_delete_output, workflow, run, workflow.delete_output)


def _execute(workflow: Any, run: Run, execute: Callable[..., Any], executor_plugin: Any, **rest: Any) -> Any:
    """Run the jobs under the lock, within this machine's memory or the cluster's limit on jobs."""
    is_local = executor_plugin.common_settings.local_exec
    if is_local and "mem_mb" not in workflow.global_resources:
        workflow.register_resource("mem_mb", local_memory_mb())
    if executor_plugin.name == "slurm":
        executor_plugin = replace(executor_plugin, executor=slurm.made_patient(executor_plugin.executor))
    if executor_plugin.common_settings.dryrun_exec:
        return execute(executor_plugin=executor_plugin, **rest)

    with _alone_with_the_outputs(run):
        jobs_at_once = workflow.resource_settings.cores if is_local else workflow.resource_settings.nodes
        record_start(run.plan, run.tree, jobs_at_once or 1)
        keep_speed(run.speed, run.plan.results)
        return execute(executor_plugin=executor_plugin, **rest)


def _delete_output(
    workflow: Any, run: Run, delete_output: Callable[..., None], only_temp: bool = False, dryrun: bool = False
) -> None:
    """Carry out --delete-all-output under the lock, and keep what the user has edited."""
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
    """Hold the output folder's lock, and end with a plain message if that or a write is refused."""
    try:
        with lock_outputs(run.plan):
            yield
    except UserError as error:
        sys.exit(wrapped(f"Error: {error}"))
