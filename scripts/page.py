"""Write report.html, provenance.json and the resolved config.yaml."""

from dataclasses import replace

from sccperc.report.page import write_index, write_page
from sccperc.run.launch import Run, run_script
from sccperc.run.publishing import staged_files, write_provenance
from sccperc.run.selection import left_out_of_pool
from sccperc.run.stages import brief_of_network, report_of, run_info, selection_of


def main(run: Run) -> None:
    """Gather the notes of the earlier stages, and write the page and the record of the run."""
    plan = run.plan
    pool = plan.scan_pool()
    notes = list(pool.notes)
    summed_files = []
    for name, system in plan.systems.items():
        selection = selection_of(plan, run.folders, name)
        notes += [*system.notes, *left_out_of_pool(system, pool), *selection.notes]
        summed_files += selection.files
    notes = list(dict.fromkeys(notes))
    networks = tuple(brief_of_network(run.folders, name) for name in plan.networks)
    info = run_info(plan, run.folders, plan.systems)
    with run.making("page") as folder:
        if plan.lattices:
            report = report_of(plan, run.folders, plan.lattices, averages=True)
            report = replace(report, run=replace(report.run, notes=notes, networks=networks))
            write_page(report, folder, staged_files(run.folders).__getitem__)
        else:
            write_index(replace(info, notes=notes, networks=networks), folder)
        write_provenance(plan, summed_files, info.partial, folder)


if __name__ == "__main__":
    run_script(main)
