from sccperc.plan.run import Plan
from sccperc.store.filling import run_job
from sccperc.store.receipts import write_receipt


def main(plan: Plan, name: str) -> None:
    job = plan.jobs[name]
    write_receipt(plan, job, run_job(plan.store, job))
