# From shards to estimates. A stage's `digest` changes with its settings, inputs and code (run/stages.py).

from sccperc.run.stages import requests_of, sums_folders


def summed_requests(wildcards):
    return requests_of(PLAN, RUN.folders, f"{wildcards.lattice}/{wildcards.series}")


def receipts(wildcards):
    """Return those of the jobs whose samples are to be summed."""
    jobs = PLAN.jobs_for(summed_requests(wildcards))
    return [RUN.receipts[job.name] for job in jobs]


def summing_seconds(wildcards):
    """Summing takes under a twentieth of the time that sampling did."""
    return 60 + sum(request.seconds for request in summed_requests(wildcards)) / 20


def sums_of_lattice(wildcards):
    return sums_folders(RUN.folders, wildcards.lattice)


def analysis_seconds(wildcards):
    return 60 + 0.2 * PLAN.config.fits.replicas * len(PLAN.groups[wildcards.lattice])


rule sums:
    """The samples added up by bootstrap group. Nothing after this rule reads a shard."""
    input:
        receipts,
    output:
        directory(WORK / "sums/{lattice}/{series}/{digest}"),
    log:
        LOGS / "sums/{lattice}/{series}/{digest}.log",
    wildcard_constraints:
        series=r"rest|\w+/L\d+",
    conda:
        ENVIRONMENT
    resources:
        **needs(lambda wildcards: 1e9, summing_seconds),
    shell:
        "{PYTHON} {SCRIPTS:q}/sums.py {SNAPSHOT:q} {wildcards.lattice:q}/{wildcards.series:q} --log {log:q}"


rule wrapping_curves:
    """R_L(p) at each size, from the counts m_t at which the samples first wrap (Eq. 5).

    The sums hold the histograms of m_t, and statistics/binomial.py convolves them.
    """
    input:
        sums_of_lattice,
    output:
        directory(WORK / "wrapping_curves/{lattice}/{digest}"),
    log:
        LOGS / "wrapping_curves/{lattice}/{digest}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(lambda wildcards: 1e9, analysis_seconds),
    shell:
        "{PYTHON} {SCRIPTS:q}/wrapping_curves.py {SNAPSHOT:q} {wildcards.lattice:q} --log {log:q}"


rule estimates:
    """One lattice's thresholds, then its wrapping probabilities and exponents at the best of them.

    p_av (Eq. 6) is in estimators/thresholds/first_wrapping.py, and the cell-to-cell roots (Eq. 7) are in
    estimators/thresholds/cell_to_cell.py. estimators/registry.py lists the rest.
    """
    input:
        sums_of_lattice,
    output:
        directory(WORK / "estimates/{lattice}/{digest}"),
    log:
        LOGS / "estimates/{lattice}/{digest}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(lambda wildcards: 1.5e9, analysis_seconds),
    shell:
        "{PYTHON} {SCRIPTS:q}/estimates.py {SNAPSHOT:q} {wildcards.lattice:q} --log {log:q}"


rule averages:
    """The fits across the paper's lattices, and estimates.csv with the points and replicas behind it."""
    input:
        folders("estimates"),
    output:
        directory(WORK / "averages/{digest}"),
    log:
        LOGS / "averages/{digest}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    shell:
        "{PYTHON} {SCRIPTS:q}/averages.py {SNAPSHOT:q} --log {log:q}"


def sweep(wildcards):
    """A network's analysis costs about as much as a few of its blocks, since it may open the arcs in order."""
    return PLAN.networks[wildcards.lattice].requests[0]


rule network:
    """A network's curves, figures and page. It has no L, so it takes none of the stages above."""
    input:
        sums_of_lattice,
    output:
        report(
            directory(WORK / "network/{lattice}/{digest}"),
            caption=str(ROOT / "workflow/report/network.rst"),
            category="Networks",
            subcategory="{lattice}",
            patterns=["networks/{name}/{figure}.png", "networks/{name}/{table}.csv"],
        ),
    log:
        LOGS / "network/{lattice}/{digest}.log",
    conda:
        ENVIRONMENT
    resources:
        **needs(
            lambda wildcards: 1e9
            + 2 * sweep(wildcards).experiment.memory_bytes(sweep(wildcards).task),
            lambda wildcards: 120
            + (20 + 200 * PLAN.config.networks[wildcards.lattice].nulls)
            * sweep(wildcards).block_seconds,
        ),
    shell:
        "{PYTHON} {SCRIPTS:q}/network.py {SNAPSHOT:q} {wildcards.lattice:q} --log {log:q}"
