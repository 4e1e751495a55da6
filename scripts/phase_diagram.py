"""Writes a scan's table and plots."""

from sccperc.report.build import write_scan
from sccperc.run.launch import Run
from sccperc.run.results import subjects_of
from sccperc.run.script import run_script


def main(run: Run, name: str) -> None:
    subjects = subjects_of(run.plan, run.folders, run.plan.scans[name], averages=())
    with run.making(f"phase_diagram/{name}") as folder:
        write_scan(subjects.scans[0], subjects.run, folder)


if __name__ == "__main__":
    run_script(main)
