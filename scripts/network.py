"""Analyses a network's sums, and writes its tables, figures and page."""

from dataclasses import asdict

from sccperc.networks import analyse_network
from sccperc.report.files import NetworkBrief
from sccperc.run.launch import Run, run_script
from sccperc.run.selection import load_sums
from sccperc.run.stages import BRIEF, selection_of
from sccperc.store.files import write_record

PARTIAL = "Partial run: only the samples that were on disk have been analysed."


def main(run: Run, name: str) -> None:
    """Write the folder of one network, and what the run's page says of it."""
    config = run.plan.config
    planned = run.plan.networks[name]
    selection = selection_of(run.plan, run.folders, name)
    by_experiment = load_sums(planned, selection.sums)
    series = [sums for of_experiment in by_experiment.values() for sums in of_experiment]
    n_nulls = config.networks[name].nulls
    findings = analyse_network(planned.system.load(), series, config.fits, config.seed, n_nulls)
    findings.notes += selection.notes
    if selection.is_partial:
        findings.warnings.insert(0, PARTIAL)
    cpu_seconds = sum(sums.cpu_seconds for sums in series)
    with run.making(f"network/{name}") as folder:
        findings.write(folder / "networks" / name)
        brief = NetworkBrief(name, findings.main_values(), findings.warnings, cpu_seconds)
        write_record(folder / BRIEF, asdict(brief))


if __name__ == "__main__":
    run_script(main)
