"""Makes the shards of one job, such as manhattan/winding/L8-32/0, and then their receipt."""

from sccperc.run.launch import Run
from sccperc.run.receipts import run_job
from sccperc.run.script import run_script


def main(run: Run, name: str) -> None:
    requests = [piece.request.only(piece.blocks) for piece in run.plan.jobs[name].pieces]
    run_job(run.plan.store, requests, run.receipts[name])


if __name__ == "__main__":
    run_script(main)
