# Strongly-connected percolation on directed lattices. Settings are in config.yaml.

import sys
from pathlib import Path

ROOT = Path(workflow.snakefile).resolve().parent
if (ROOT / "src" / "sccperc").is_dir():  # a clone runs its own code, installed or not
    sys.path.insert(0, str(ROOT / "src"))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/estimate.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/publish.smk"


# Every target lists the receipts, so that a lost shard is made again even if the outputs are there.
rule all:
    """Every table and figure, and the page."""
    default_target: True
    input:
        RECEIPTS,
        folders("wrapping_curves"),
        rules.publish.output,
        rules.published.output,
    resources:
        **SITE,


rule analysis:
    """Stop before the tables and figures."""
    input:
        RECEIPTS,
        folders("wrapping_curves"),
        folders("estimates"),
        folders("network"),
    resources:
        **SITE,


rule shards:
    """Only simulate."""
    input:
        RECEIPTS,
    resources:
        **SITE,
