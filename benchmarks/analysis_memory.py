"""Time and peak memory of one lattice's analysis, on synthetic samples at the paper's sizes.

    python benchmarks/analysis_memory.py 1e6 1e7

Each count of samples per size runs in a process of its own. Making the samples and summing them is left out.
"""

import sys
import time
import tracemalloc
from multiprocessing import get_context

from synthetic import Truth

from sccperc.analysis import analyse
from sccperc.config.definition import Definition
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice, build_model

SIZES = (16, 32, 64, 128, 256, 512, 1024)
BLOCK_ROWS = 2000


def measure(samples: int) -> None:
    model = build_model(Definition.model_validate({"geometry": "square", "orientation": "undirected"}))
    truth = Truth(model, blocks=samples // BLOCK_ROWS)
    series = {
        "thresholds": [truth.thresholds(size, samples) for size in SIZES],
        "clusters": [truth.clusters(size, samples, truth.p_c) for size in SIZES],
    }
    lattice = Lattice("synthetic", model)
    start = time.process_time()
    result = analyse(lattice, series, Fits(), seed=1)
    seconds = time.process_time() - start
    tracemalloc.start()
    analyse(lattice, series, Fits(), seed=1)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    print(f"{samples:.0e} samples per size: {seconds:.1f} s, {peak:.0f} MB, p_c = {result.critical_p:.6f}")


if __name__ == "__main__":
    for count in sys.argv[1:] or ["1e6", "1e7"]:
        process = get_context("spawn").Process(target=measure, args=(int(float(count)),))
        process.start()
        process.join()
