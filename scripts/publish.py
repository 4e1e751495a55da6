"""Copies the stages' files into the output folder, in place of the last run's."""

from sccperc.run.launch import Run
from sccperc.run.publishing import publish
from sccperc.run.script import run_script


def main(run: Run) -> None:
    publish(run.plan, run.folders)


if __name__ == "__main__":
    run_script(main)
