"""Makes the samples of one job, such as manhattan/winding/L8-32/0, and a receipt that lists their files."""

from sccperc.run.launch import Run, run_script
from sccperc.run.receipts import run_job


def main(run: Run, name: str) -> None:
    """Run the job with this name."""
    run_job(run.plan.store, run.plan.jobs[name].requests, run.receipts[name])


if __name__ == "__main__":
    run_script(main)
