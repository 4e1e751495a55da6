from sccperc.analysis.results import load_result
from sccperc.launch import result_path, run_info
from sccperc.plan.run import Plan
from sccperc.report.build import write_lattice_figures


def main(plan: Plan, name: str) -> None:
    write_lattice_figures(load_result(result_path(plan, name)), run_info(plan, notes=[]), plan.outputs)
