"""A pilot's answer is kept in the store, since the shards that were sampled there depend on it."""

import json
import logging
import time
from pathlib import Path

from sccperc.experiments.pilot import PILOT_VERSION, find_sample_point
from sccperc.plan.requests import Pilot
from sccperc.store.files import write_atomically

logger = logging.getLogger(__name__)


def pilot_path(store: Path, pilot: Pilot) -> Path:
    return store / f"{pilot.address}.json"


def stored_pilot(store: Path, pilot: Pilot) -> tuple[float, float] | None:
    """Its p and the CPU seconds that it took, or None if it is missing or unreadable."""
    try:
        record = json.loads(pilot_path(store, pilot).read_bytes())
        p, seconds = float(record["p"]), float(record["cpu_seconds"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return (p, seconds) if 0 < p <= 1 else None


def sample_point(store: Path, pilot: Pilot) -> float:
    """The pilot's p, which is found now if the store does not hold it."""
    if stored := stored_pilot(store, pilot):
        return stored[0]
    start = time.process_time()
    p = float(find_sample_point(pilot.model, pilot.seed, pilot.size))
    record = {
        "model": pilot.model.canonical,
        "pilot_version": PILOT_VERSION,
        "seed": pilot.seed,
        "size": pilot.size,
        "p": p,
        "cpu_seconds": time.process_time() - start,
    }
    write_atomically(pilot_path(store, pilot), json.dumps(record).encode(), replace=True)
    logger.info("The pilot chose p = %r.", p)
    return p
