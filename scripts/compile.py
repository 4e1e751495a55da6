from sccperc.pipeline.launch import Run
from sccperc.pipeline.receipts import compile_kernels


def main(run: Run) -> None:
    compile_kernels(run.plan)
