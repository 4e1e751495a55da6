"""Copies the stages' files into the output folder, in place of the last run's."""

from sccperc.run.launch import Run, run_script
from sccperc.run.publishing import publish


def main(run: Run) -> None:
    publish(run.plan, run.folders)


if __name__ == "__main__":
    run_script(main)
