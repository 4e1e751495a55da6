"""Compiles every kernel, so that jobs which start together only read numba's cache."""

from sccperc.pipeline.launch import Run
from sccperc.pipeline.receipts import kernels_receipt
from sccperc.pipeline.script import run_script
from sccperc.pipeline.warm_up import warm_up
from sccperc.store.files import write_atomically


def main(run: Run) -> None:
    warm_up()
    write_atomically(kernels_receipt(run.plan), b"compiled\n", replace=True)


if __name__ == "__main__":
    run_script(main)
