"""Analyses a network's shards, and writes its tables, figures and page."""

from dataclasses import asdict, replace

from sccperc.networks.estimates import analyse_network
from sccperc.networks.page import write_network
from sccperc.networks.tables import brief_of
from sccperc.pipeline.launch import Run
from sccperc.pipeline.results import BRIEF
from sccperc.pipeline.script import run_script
from sccperc.pipeline.selection import select_for_analysis
from sccperc.store.files import write_record

PARTIAL = "Partial run: only the samples that were on disk have been analysed."


def main(run: Run, name: str) -> None:
    config, selection = run.plan.config, select_for_analysis(run.plan, name)
    series = [one for each in selection.series.values() for one in each]
    network = run.plan.networks[name].load()
    findings = analyse_network(network, series, config.fits, config.seed, config.networks[name].nulls)
    warnings = findings.warnings if config.simulate else (PARTIAL, *findings.warnings)
    findings = replace(findings, notes=(*findings.notes, *selection.notes), warnings=warnings)
    with run.making(f"network/{name}") as folder:
        write_network(findings, folder / "networks" / name)
        write_record(folder / BRIEF, asdict(brief_of(findings, sum(each.cpu_seconds for each in series))))
        selection.save(folder, name)


if __name__ == "__main__":
    run_script(main)
