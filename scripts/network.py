"""Analyses a network's sums, and writes its tables, figures and page."""

from dataclasses import asdict, replace

from sccperc.networks.estimates import analyse_network
from sccperc.networks.page import write_network
from sccperc.networks.tables import brief_of
from sccperc.run.launch import Run
from sccperc.run.reopening import read_summed
from sccperc.run.results import BRIEF, selection_of
from sccperc.run.script import run_script
from sccperc.store.files import write_record

PARTIAL = "Partial run: only the samples that were on disk have been analysed."


def main(run: Run, name: str) -> None:
    config = run.plan.config
    planned = run.plan.networks[name]
    selection = selection_of(run.plan, run.folders, name)
    summed = read_summed(planned, selection.sums)
    series = [one for each in summed.series.values() for one in each]
    findings = analyse_network(planned.load(), series, config.fits, config.seed, config.networks[name].nulls)
    warnings = (PARTIAL, *findings.warnings) if selection.is_partial else findings.warnings
    findings = replace(findings, notes=(*findings.notes, *selection.notes), warnings=warnings)
    with run.making(f"network/{name}") as folder:
        write_network(findings, folder / "networks" / name)
        write_record(folder / BRIEF, asdict(brief_of(findings, sum(each.cpu_seconds for each in series))))


if __name__ == "__main__":
    run_script(main)
