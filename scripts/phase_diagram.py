"""Write a scan's table and plots."""

from sccperc.report.figures import write_scan
from sccperc.run.launch import Run, run_script
from sccperc.run.stages import report_of


def main(run: Run, name: str) -> None:
    report = report_of(run.plan, run.folders, run.plan.scans[name])
    with run.making(f"phase_diagram/{name}") as folder:
        write_scan(report.scans[0], report.run, folder)


if __name__ == "__main__":
    run_script(main)
