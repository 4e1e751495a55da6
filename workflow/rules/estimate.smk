# From shards to estimates. A stage's `digest` changes with its settings, inputs and code (run/stages.py).

from sccperc.run.stages import requests_of, sums_folders


def summed_requests(wildcards):
    """Return the requests whose samples one job of the rule `sums` adds up."""
    return requests_of(PLAN, RUN.folders, f"{wildcards.lattice}/{wildcards.series}")


def receipts(wildcards):
    """Return the receipts of the jobs whose samples are to be summed."""
    jobs = PLAN.jobs_for(summed_requests(wildcards))
    return [RUN.receipts[job.name] for job in jobs]


def summing_seconds(wildcards):
    """Return the time to allow for summing, which takes under a twentieth of what sampling did."""
    return 60 + sum(request.seconds for request in summed_requests(wildcards)) / 20


def sums_of_lattice(wildcards):
    """Return the folders that hold the sums of a lattice, a network or some points of a scan."""
    return sums_folders(RUN.folders, wildcards.lattice)


def analysis_seconds(wildcards):
    """Return the time to allow for the fits, which are repeated in each bootstrap replica."""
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
        series=r"rest|[\w.]+/L\d+",
    conda:
        ENVIRONMENT
    resources:
        **needs(lambda wildcards: 1e9, summing_seconds),
    shell:
        "{PYTHON} {SCRIPTS:q}/sums.py {SNAPSHOT:q} {wildcards.lattice:q}/{wildcards.series:q} --log {log:q}"


rule wrapping_curves:
    """R_L(p) at each size, from the counts m_t at which the samples first wrap (Eq. 5).

    The sums hold the histograms of m_t, and statistics/reweighting.py convolves them.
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

    p_av (Eq. 6) is in methods/paper/wrapping.py, and the cell-to-cell roots (Eq. 7) are in
    methods/paper/cell_to_cell.py. analysis/steps.py has all the steps in order.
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


def network_bytes(wildcards):
    """Return the memory to allow for a network's analysis, which itself opens the arcs in order."""
    (request,) = PLAN.networks[wildcards.lattice].requests
    return 1e9 + 2 * request.experiment.memory_bytes(request.task)


def network_seconds(wildcards):
    """Return the time to allow for a network's analysis, which samples each shuffled copy of it."""
    (request,) = PLAN.networks[wildcards.lattice].requests
    n_blocks = 20 + 200 * PLAN.config.networks[wildcards.lattice].nulls
    return 120 + n_blocks * request.block_seconds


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
        **needs(network_bytes, network_seconds),
    shell:
        "{PYTHON} {SCRIPTS:q}/network.py {SNAPSHOT:q} {wildcards.lattice:q} --log {log:q}"
