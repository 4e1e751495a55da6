from sccperc.pipeline.launch import Run
from sccperc.pipeline.receipts import run_pilot_job


def main(run: Run, pilot: str) -> None:
    run_pilot_job(run.plan, pilot)
