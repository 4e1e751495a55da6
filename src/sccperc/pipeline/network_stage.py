"""The job that follows a network's simulations: from its shards to its folder."""

import json
from dataclasses import asdict, replace

from sccperc.networks.estimates import analyse_network
from sccperc.pipeline.plan import Plan
from sccperc.pipeline.products import network_folder, notes_path
from sccperc.pipeline.selection import select_for_analysis
from sccperc.report.files import NetworkBrief

_PARTIAL = "Partial run: only the samples that were on disk have been analysed."


def analyse_and_draw(plan: Plan, name: str) -> None:
    from sccperc.networks.page import write_network
    from sccperc.networks.tables import brief_of

    selection = select_for_analysis(plan, name)
    series = [one for each in selection.series.values() for one in each]
    findings = analyse_network(plan.networks[name].load(), series, plan.config.fits, plan.config.seed)
    warnings = findings.warnings if plan.config.simulate else (_PARTIAL, *findings.warnings)
    findings = replace(findings, notes=(*findings.notes, *selection.notes), warnings=warnings)
    write_network(findings, network_folder(plan, name))
    brief = brief_of(findings, sum(each.cpu_seconds for each in series))
    notes_path(plan, name).parent.mkdir(parents=True, exist_ok=True)
    notes_path(plan, name).write_text(
        json.dumps({"notes": selection.notes, "shards": selection.shards, "brief": asdict(brief)})
    )


def load_brief(plan: Plan, name: str) -> NetworkBrief:
    return NetworkBrief(**json.loads(notes_path(plan, name).read_bytes())["brief"])
