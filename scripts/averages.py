"""Fit the paper's lattices together, and write estimates.csv with its points, stability and replicas."""

from sccperc.report.comparison import write_estimates
from sccperc.report.contents import AVERAGE
from sccperc.report.files import TIDY_TABLES
from sccperc.report.replicas import write_points
from sccperc.report.tidy import save_tables, tabulate_estimates
from sccperc.run.launch import Run, run_script
from sccperc.run.stages import report_of, result_of


def main(run: Run) -> None:
    plan = run.plan
    report = report_of(plan, run.folders, plan.lattices).with_averages()
    in_config_order = [result_of(plan, run.folders, name) for name in plan.lattices]
    with run.making("averages") as folder:
        save_tables(tabulate_estimates(AVERAGE, report.averages), folder / TIDY_TABLES)
        write_estimates(report, folder)
        write_points(in_config_order, report.listed_averages, folder)


if __name__ == "__main__":
    run_script(main)
