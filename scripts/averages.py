"""Fits the paper's lattices together, and writes estimates.csv with its points, stability and replicas."""

from sccperc.report import files
from sccperc.report.comparison import write_estimates
from sccperc.report.points import write_points
from sccperc.run.launch import Run
from sccperc.run.results import AVERAGES, result_of, save_all, subjects_of
from sccperc.run.script import run_script
from sccperc.statistics.estimates import Estimate


def main(run: Run) -> None:
    plan = run.plan
    subjects = subjects_of(plan, run.folders, plan.lattices, averages=None)
    with run.making("averages") as folder:
        save_all(Estimate, subjects.averages, folder / AVERAGES)
        write_estimates(subjects, folder / files.ESTIMATES)
        with_replicas = (result_of(plan, run.folders, name) for name in plan.lattices)
        write_points(with_replicas, subjects.listed_averages, folder)


if __name__ == "__main__":
    run_script(main)
