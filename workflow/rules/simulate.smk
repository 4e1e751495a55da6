# From config.yaml to Parquet shards. Snakemake deletes a job's outputs, so a shard is never one.
# The output is a receipt, which lists the shards that the job made.
# Here and later, `lattice` is also a network, or a few points of a scan, as in phase_diagram@1-8.

from sccperc.run.receipts import pilot_receipt

RECEIPTS = list(RUN.receipts.values())
JOB = "{lattice}/{experiment}/{sizes}/{chunk}"


def job(wildcards):
    """Return the plan's job that these wildcards name."""
    return PLAN.jobs[JOB.format(**wildcards)]


def pilots(wildcards):
    """Return the pilots that one job of the rule `pilot` runs."""
    return PLAN.pilots_by_group[wildcards.lattice]


def pilot_receipts(wildcards):
    """Return the outputs of the pilots that a job must wait for."""
    groups = PLAN.pilot_groups_for(job(wildcards))
    return [pilot_receipt(PLAN, group) for group in groups]


rule pilot:
    """Find roughly where p_c is, for a lattice that has no sample_at."""
    output:
        WORK / "pilot/{lattice}/{digest}.json",
    log:
        LOGS / "pilot/{lattice}/{digest}.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **needs(
            lambda wildcards: max(pilot.memory_bytes for pilot in pilots(wildcards)),
            lambda wildcards: sum(pilot.seconds for pilot in pilots(wildcards)),
        ),
    shell:
        "{PYTHON} {SCRIPTS:q}/pilot.py {SNAPSHOT:q} {wildcards.lattice:q} --log {log:q}"


rule simulate:
    """Sample one experiment of one lattice: a chunk of one size (L256), or several small sizes (L8-32).

    The experiments are in methods/. Only the blocks that the store lacks are made.
    """
    input:
        pilot_receipts,
    output:
        WORK / "simulate/{lattice}/{experiment}/{sizes}/{chunk}-{digest}.json",
    log:
        LOGS / "simulate/{lattice}/{experiment}/{sizes}/{chunk}-{digest}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(
            lambda wildcards: job(wildcards).memory_bytes,
            lambda wildcards: job(wildcards).seconds,
        ),
    params:
        job=JOB,
    shell:
        "{PYTHON} {SCRIPTS:q}/simulate.py {SNAPSHOT:q} {params.job:q} --log {log:q}"
