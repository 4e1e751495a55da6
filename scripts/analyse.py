import json
import logging

from sccperc.analysis.lattice import analyse_lattice
from sccperc.analysis.results import Subject, save_result
from sccperc.launch import notes_path, result_path
from sccperc.plan.run import Plan
from sccperc.store.selection import select_for_analysis


def main(plan: Plan, name: str) -> None:
    lattice, selection = plan.lattices[name], select_for_analysis(plan, name)
    subject = Subject(name, lattice.model, lattice.entry.exact_threshold, lattice.entry.nu, selection.skipped)
    result = analyse_lattice(subject, selection.series, plan.config.fits, plan.config.seed)
    for warning in result.warnings:
        logging.getLogger("sccperc").warning("Warning for %s: %s", name, warning)
    save_result(result, result_path(plan, name))
    notes_path(plan, name).write_text(json.dumps(selection.notes))
