# What the paper prints. These jobs are short, so they never go to a cluster.

from sccperc.report import files

CAPTIONS = ROOT / "workflow" / "report"


rule tables:
    """Tables I to III and those of the newer methods (report/tables.py), and macros.tex."""
    input:
        folders("estimates"),
        folder("averages"),
    output:
        report(
            directory(WORK / "tables/{digest}"),
            caption=str(CAPTIONS / "table.rst"),
            category="Tables",
            patterns=["tables/{name}.csv"],
        ),
    log:
        LOGS / "tables/{digest}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    shell:
        "{PYTHON} {SCRIPTS:q}/tables.py {SNAPSHOT:q} --log {log:q}"


def shown_in(wildcards):
    """Return the folders of the estimates that a figure shows. A drawing of a lattice shows none."""
    kind = files.figure_named(wildcards.figure).kind
    if kind == "drawing":
        return []
    averages = [RUN.folders["averages"]] if kind == "joint" else []
    return [*(RUN.folders[f"estimates/{name}"] for name in PLAN.singles), *averages]


rule figures:
    """One figure, for each lattice that has its data. report/files.py names the module that draws each."""
    input:
        shown_in,
    output:
        report(
            directory(WORK / "figures/{figure}/{digest}"),
            caption=str(CAPTIONS / "lattice.rst"),
            category="Lattices",
            subcategory="{figure}",
            patterns=["figures/{lattice}/{name}.png"],
        ),
    log:
        LOGS / "figures/{figure}/{digest}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    shell:
        "{PYTHON} {SCRIPTS:q}/figures.py {SNAPSHOT:q} {wildcards.figure:q} --log {log:q}"


rule phase_diagram:
    """The table and plots of a scan's points."""
    input:
        lambda wildcards: [
            RUN.folders[f"estimates/{group}"]
            for group in PLAN.groups_of(wildcards.lattice)
        ],
    output:
        report(
            directory(WORK / "phase_diagram/{lattice}/{digest}"),
            caption=str(CAPTIONS / "scan.rst"),
            category="Scans",
            patterns=["scans/{name}.png", "scans/{name}.csv"],
        ),
    log:
        LOGS / "phase_diagram/{lattice}/{digest}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    shell:
        "{PYTHON} {SCRIPTS:q}/phase_diagram.py {SNAPSHOT:q} {wildcards.lattice:q} --log {log:q}"


rule page:
    """report.html, which sets every number beside the paper's; and the record of what was run."""
    input:
        folders("estimates"),
        folder("averages"),
        folders("figures"),
        folders("phase_diagram"),
        folders("network"),
    output:
        directory(WORK / "page/{digest}"),
    log:
        LOGS / "page/{digest}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs(),
    shell:
        "{PYTHON} {SCRIPTS:q}/page.py {SNAPSHOT:q} --log {log:q}"
