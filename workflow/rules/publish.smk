# From the stages' folders to the documented names, which users and their own rules may ask for.
#
# Snakemake deletes a job's outputs before it runs, whoever last wrote them. So `publish`, which writes the
# files, lists only a receipt. The rules that list them have no command, and so nothing is deleted.

import re

from sccperc.run import publishing

OUTPUT_PATTERN = publishing.file_pattern(PLAN, RUN.folders)


rule publish:
    """Copy the stages' files to their documented names in the output folder."""
    input:
        folders("sums"),
        folder("averages"),
        folder("tables"),
        folders("figures"),
        folders("phase_diagram"),
        folders("network"),
        folder("page"),
    output:
        publishing.published_receipt(PLAN, RUN.folders),
    log:
        LOGS / "publish.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **SITE,
    shell:
        "{PYTHON} {SCRIPTS:q}/publish.py {SNAPSHOT:q} --log {log:q}"


def fresh_publication(wildcards):
    """Return the receipt of `publish`, and force that rule if the folder does not hold this run's files.

    Snakemake does not make a missing input for a file that exists, so an earlier run's file would pass for ours.
    """
    is_forced = any(
        re.fullmatch(OUTPUT_PATTERN, path) for path in workflow.dag.forcefiles
    )
    if is_forced or not publishing.is_published(PLAN, RUN.folders):
        workflow.dag.forcerules.add(workflow.get_rule("publish"))
    return rules.publish.output


def reported(name):
    """Return the path of an output, flagged for `snakemake --report` if it is one to look at."""
    path = str(PLAN.outputs / name)
    for figure in files.FIGURES:
        if name == f"figures/{figure.stem}.png":
            labels = {"figure": figure.label, "title": figure.title}
            return report(path, str(CAPTIONS / "figure.rst"), "Figures", labels=labels)
    if name == files.ESTIMATES:
        return report(path, str(CAPTIONS / "estimates.rst"), "Summary")
    if name == files.PAGE:
        return report(path, str(CAPTIONS / "page.rst"), "Summary")
    return path


rule published:
    """The files that every such run writes."""
    input:
        fresh_publication,
    output:
        [reported(name) for name in publishing.certain_files(PLAN)],
    localrule: True
    resources:
        **SITE,


rule published_file:
    """A file that a run writes only if it has the data, such as a lattice's plot; or any by another path."""
    input:
        fresh_publication,
    output:
        "{published_file}",
    wildcard_constraints:
        published_file=OUTPUT_PATTERN,
    localrule: True
    resources:
        **SITE,


rule published_folder:
    """The output folder, or one inside it.

    It is given as a log, which Snakemake also takes for a target. As an output it could hold no other rule's
    files, and --delete-all-output would delete the user's own with it.
    """
    input:
        fresh_publication,
    log:
        directory("{published_folder}"),
    wildcard_constraints:
        published_folder=publishing.folder_pattern(PLAN, RUN.folders),
    localrule: True
    resources:
        **SITE,


ruleorder: published > published_file
