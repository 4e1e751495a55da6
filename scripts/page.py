"""Writes report.html, provenance.json and the resolved config.yaml."""

from dataclasses import replace

from sccperc.report.page import write_index, write_page
from sccperc.run.launch import Run
from sccperc.run.provenance import write_provenance
from sccperc.run.publishing import staged_files
from sccperc.run.results import brief_of_network, load_averages, run_info, selection_of, subjects_of
from sccperc.run.script import run_script
from sccperc.run.selection import left_out_of_pool


def main(run: Run) -> None:
    plan, folders = run.plan, run.folders
    pool = plan.scan_pool()
    notes = list(pool.notes)
    files = []
    for name, system in plan.systems.items():
        selection = selection_of(plan, folders, name)
        notes += [*system.notes, *left_out_of_pool(system, pool), *selection.notes]
        files += selection.files
    info = run_info(plan, folders, plan.systems)
    networks = tuple(brief_of_network(folders, name) for name in plan.networks)
    notes = list(dict.fromkeys(notes))
    with run.making("page") as folder:
        if plan.lattices:
            subjects = subjects_of(plan, folders, plan.lattices, load_averages(folders))
            subjects = replace(subjects, run=replace(subjects.run, notes=notes, networks=networks))
            write_page(subjects, folder, staged_files(folders).__getitem__)
        else:
            write_index(replace(info, notes=notes, networks=networks), folder)
        write_provenance(plan, files, info.partial, folder)


if __name__ == "__main__":
    run_script(main)
