"""Copies the stages' files into the output folder, in place of the last run's."""

from sccperc.pipeline.launch import Run
from sccperc.pipeline.publishing import publish
from sccperc.pipeline.script import run_script


def main(run: Run) -> None:
    publish(run.plan, run.folders)


if __name__ == "__main__":
    run_script(main)
