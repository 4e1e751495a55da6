import json

from sccperc.analysis.results import load_result
from sccperc.launch import notes_path, result_path, run_info
from sccperc.plan.run import Plan
from sccperc.report.build import write_report
from sccperc.store.pool import scan_pool


def main(plan: Plan) -> None:
    notes = scan_pool(plan).notes
    for name, lattice in plan.lattices.items():
        notes += [*lattice.notes, *json.loads(notes_path(plan, name).read_bytes())]
    results = [load_result(result_path(plan, name)) for name in plan.lattices]
    write_report(results, run_info(plan, list(dict.fromkeys(notes))), plan.outputs)
