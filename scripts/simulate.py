"""Makes the shards of one job, such as manhattan/winding/L8-32/0, and then their receipt."""

from sccperc.run.launch import Run
from sccperc.run.receipts import write_receipt
from sccperc.run.script import run_script
from sccperc.store.filling import fill_piece


def main(run: Run, name: str) -> None:
    store = run.plan.store
    shards = [shard for piece in run.plan.jobs[name].pieces for shard in fill_piece(store, piece)]
    write_receipt(run.receipts[name], store, shards)


if __name__ == "__main__":
    run_script(main)
