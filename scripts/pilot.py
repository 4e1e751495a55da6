from pathlib import Path

from sccperc.plan.run import Plan
from sccperc.store.pilots import sample_point


def main(plan: Plan, pilot: str, receipt: str) -> None:
    Path(receipt).write_text(f"{sample_point(plan.store, plan.pilots[pilot])!r}\n")
