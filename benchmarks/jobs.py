"""What only a whole process shows: memory, start-up time, and two jobs side by side."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


def _start(*arguments: str) -> subprocess.Popen[bytes]:
    program = "from sccperc.cli import main; main()"
    return subprocess.Popen([sys.executable, "-c", program, *arguments], stdout=subprocess.DEVNULL, cwd=ROOT)


def peak_bytes(*arguments: str) -> int:
    """Return the peak memory of a `sccperc` command. A small process starts it, or it would inherit ours."""
    probe = "import jobs, os, sys; print(os.wait4(jobs._start(*sys.argv[1:]).pid, 0)[2].ru_maxrss)"
    peak = int(subprocess.check_output([sys.executable, "-c", probe, *arguments], cwd=ROOT / "benchmarks"))
    return peak * _MAXRSS_BYTES


def own_peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _MAXRSS_BYTES / 1e6


def side_by_side(*arguments: str) -> float:
    """Return the throughput of two copies of a `sccperc` command, as a multiple of one's."""
    seconds = []
    for copies in (1, 2):
        start = time.perf_counter()
        if any([job.wait() for job in [_start(*arguments) for _ in range(copies)]]):
            raise RuntimeError("a job failed")
        seconds.append(time.perf_counter() - start)
    return 2 * seconds[0] / seconds[1]


def warm_job_seconds() -> float:
    """Return the time that a job takes to start, from one whose shard is too small to take any."""
    scale = "{tiny: {sweep: {sizes: [2], samples: 1}}}"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tiny.yaml").write_text(f"{{scale: tiny, only: [manhattan], scales: {scale}}}")
        snakemake = [sys.executable, "-m", "snakemake", "shards", "-s", str(ROOT / "Snakefile"), "-c1", "-p"]
        printed = subprocess.run(
            [*snakemake, "--configfile", "tiny.yaml"], cwd=folder, capture_output=True, text=True, check=True
        )
        command = next(line for line in printed.stderr.splitlines() if "/simulate.py " in line)
        for shard in Path(folder).rglob("*.parquet"):
            shard.unlink()
        start = time.perf_counter()
        subprocess.run(command.removeprefix("Shell command: "), shell=True, cwd=folder, check=True)
        seconds = time.perf_counter() - start
        if not any(Path(folder).rglob("*.parquet")):
            raise RuntimeError("the job made no shard")
        return seconds
