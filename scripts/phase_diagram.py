"""Writes a scan's table and plots."""

from sccperc.pipeline.launch import Run
from sccperc.pipeline.results import subjects_of
from sccperc.pipeline.script import run_script
from sccperc.report.build import write_scan


def main(run: Run, name: str) -> None:
    subjects = subjects_of(run.plan, run.folders, run.plan.scans[name], averages=())
    with run.making(f"phase_diagram/{name}") as folder:
        write_scan(subjects.scans[0], subjects.run, folder)


if __name__ == "__main__":
    run_script(main)
