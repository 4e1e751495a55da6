"""Time and peak memory of one lattice's analysis, on synthetic samples at the paper's sizes.

    python benchmarks/analysis_memory.py 1e6 1e7

Each count of samples per size runs in a process of its own. The time leaves out making the samples.
"""

import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from multiprocessing import get_context

from jobs import own_peak_mb
from synthetic import Truth

from sccperc.config.definition import Definition
from sccperc.config.settings import Fits
from sccperc.estimators import analyse_lattice
from sccperc.lattices import Lattice, build_model
from sccperc.store.blocks import Batch, Series

SIZES = (16, 32, 64, 128, 256, 512, 1024)
BLOCK_ROWS, BATCH_ROWS = 4000, 200_000


def measure(samples: int) -> None:
    model = build_model(Definition.model_validate({"geometry": "square", "orientation": "undirected"}))
    truth = Truth(model, blocks=samples // BLOCK_ROWS, batch_blocks=BATCH_ROWS // BLOCK_ROWS)
    making = 0.0

    def timed(series: Series) -> Series:
        def read() -> Iterator[Batch]:
            nonlocal making
            start = time.process_time()
            for batch in series.read():
                making += time.process_time() - start
                yield batch
                start = time.process_time()

        return replace(series, read=read)

    series = {
        "thresholds": [timed(truth.thresholds(size, samples)) for size in SIZES],
        "clusters": [timed(truth.clusters(size, samples, truth.p_c)) for size in SIZES],
    }
    start = time.process_time()
    result = analyse_lattice(Lattice("synthetic", model), series, Fits(), seed=1)
    seconds = time.process_time() - start - making
    peak = own_peak_mb()
    print(f"{samples:.0e} samples per size: {seconds:.0f} s, {peak:.0f} MB, p_c = {result.critical_p:.6f}")


if __name__ == "__main__":
    for count in sys.argv[1:] or ["1e6", "1e7"]:
        process = get_context("spawn").Process(target=measure, args=(int(float(count)),))
        process.start()
        process.join()
