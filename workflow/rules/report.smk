# What the paper prints. These jobs are short, so they never go to a cluster.

from sccperc.pipeline.publishing import published_files, published_receipt
from sccperc.report import files

CAPTIONS = ROOT / "workflow" / "report"


rule tables:
    """Tables I to III and those of the newer methods (report/tables.py), and macros.tex."""
    input:
        folders("estimates"),
        folder("averages"),
    output:
        directory(WORK / "tables/{digest}"),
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
    kind = files.figure_named(wildcards.figure).kind
    if kind == "drawing":
        return []
    averages = [RUN.folders["averages"]] if kind == "joint" else []
    return [*(RUN.folders[f"estimates/{name}"] for name in PLAN.singles), *averages]


rule figures:
    """One figure, for each lattice that has its data. Fig. 7 is report/figures/fig07_thresholds.py, and so on."""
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
            RUN.folders[f"estimates/{each}"]
            for each in PLAN.groups_of(wildcards.lattice)
        ],
    output:
        directory(WORK / "phase_diagram/{lattice}/{digest}"),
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


def reported(name):
    """An output, flagged for `snakemake --report` if it is one to look at."""
    path = str(PLAN.outputs / name)
    for figure in files.FIGURES:
        if name == f"figures/{figure.stem}.png":
            labels = {"figure": figure.label, "title": figure.title}
            return report(path, str(CAPTIONS / "figure.rst"), "Figures", labels=labels)
    if name.startswith("tables/") and name.endswith(".csv"):
        return report(path, str(CAPTIONS / "table.rst"), "Tables")
    if name.startswith("scans/") and name.endswith((".csv", ".png")):
        return report(path, str(CAPTIONS / "scan.rst"), "Scans")
    if name == files.ESTIMATES:
        return report(path, str(CAPTIONS / "estimates.rst"), "Summary")
    if name == files.PAGE:
        return report(path, str(CAPTIONS / "page.rst"), "Summary")
    return path


rule publish:
    """Copy the stages' files to their documented names in the output folder."""
    input:
        folder("averages"),
        folder("tables"),
        folders("figures"),
        folders("phase_diagram"),
        folders("network"),
        folder("page"),
    output:
        published_receipt(PLAN, RUN.folders),
        [reported(name) for name in published_files(PLAN, RUN.folders)],
    log:
        LOGS / "publish.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **SITE,
    shell:
        "{PYTHON} {SCRIPTS:q}/publish.py {SNAPSHOT:q} --log {log:q}"
