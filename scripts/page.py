"""Writes report.html, provenance.json and the resolved config.yaml."""

from dataclasses import replace

from sccperc.pipeline.launch import Run
from sccperc.pipeline.provenance import write_provenance
from sccperc.pipeline.publishing import staged_files
from sccperc.pipeline.results import brief_of_network, load_averages, run_info, subjects_of
from sccperc.pipeline.script import run_script
from sccperc.pipeline.selection import Selection
from sccperc.report.page import write_index, write_page


def main(run: Run) -> None:
    plan, folders = run.plan, run.folders
    notes, shards = plan.scan_pool().notes, []
    for name, system in plan.systems.items():
        stage = f"network/{name}" if name in plan.networks else f"estimates/{plan.group_of[name]}"
        selection = Selection.load(folders[stage], name)
        notes += [*system.notes, *selection.notes]
        shards += selection.shards
    networks = tuple(brief_of_network(folders, name) for name in plan.networks)
    notes = list(dict.fromkeys(notes))
    with run.making("page") as folder:
        if plan.lattices:
            subjects = subjects_of(plan, folders, plan.lattices, load_averages(folders))
            subjects = replace(subjects, run=replace(subjects.run, notes=notes, networks=networks))
            write_page(subjects, folder, staged_files(folders).__getitem__)
        else:
            write_index(replace(run_info(plan), notes=notes, networks=networks), folder)
        write_provenance(plan, shards, folder)


if __name__ == "__main__":
    run_script(main)
