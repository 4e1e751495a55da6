# Fills the store. Shards are never declared as outputs, since Snakemake deletes those; receipts are.

from sccperc.sampling.experiments import EXPERIMENTS, Task
from sccperc.pipeline.receipts import kernels_receipt, pilot_receipt, receipt_path

RECEIPTS = [str(receipt_path(PLAN, job)) for job in PLAN.jobs.values()]
KERNELS = str(kernels_receipt(PLAN))
PILOT = str(pilot_receipt(PLAN, "{pilot}"))


def pilot_memory(wildcards):
    pilot = PLAN.pilots[wildcards.pilot]
    task = Task(pilot.model, EXPERIMENTS["thresholds"], pilot.size, pilot.seed)
    return task.experiment.memory_bytes(task)


def pilots_of_job(wildcards):
    return [
        PILOT.format(pilot=pilot.address)
        for pilot in PLAN.jobs[wildcards.job].pilots
        if pilot.address not in PLAN.pilots_within_jobs
    ]


# Its output must not be marked ancient: when such a job reruns, Snakemake overlooks the jobs after it.
rule compile:
    """Fill numba's cache once, so that the other jobs do not all wait for it."""
    output:
        KERNELS,
    log:
        LOGS / "compile.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(lambda wildcards: 1e9),
        runtime=runtime(lambda wildcards: 300),
    shell:
        "{RUN} {log:q} compile"


rule pilot:
    """Find where to sample a lattice that has no sample_at."""
    input:
        KERNELS,
    output:
        PILOT,
    log:
        LOGS / "{pilot}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(pilot_memory),
        runtime=runtime(lambda wildcards: PLAN.pilots[wildcards.pilot].seconds),
    shell:
        "{RUN} {log:q} pilot {wildcards.pilot:q}"


rule simulate:
    """Make the blocks that the store lacks: a stretch of one size, or several small sizes."""
    input:
        KERNELS,
        pilots_of_job,
        outdated("simulate/{job}"),
    output:
        PLAN.work / "receipts" / "{job}.json",
    log:
        LOGS / "{job}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory(lambda wildcards: PLAN.jobs[wildcards.job].memory_bytes),
        runtime=runtime(lambda wildcards: PLAN.jobs[wildcards.job].seconds),
    shell:
        "{RUN} {log:q} simulate {wildcards.job:q}"
