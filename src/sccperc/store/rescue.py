"""Sums that are about to be replaced, and that may be all that is left of their samples."""

import logging
from pathlib import Path

from sccperc.store.blocks import stream_key
from sccperc.store.files import write_atomically
from sccperc.store.parts import Totals, gaps
from sccperc.store.pool import scan_folders
from sccperc.store.sums_file import DamagedSums, read_sums

logger = logging.getLogger(__name__)


def rescue_sums(path: Path, store: Path) -> None:
    """Copy a file of sums into the store, unless the store has a shard for each of its blocks."""
    try:
        file = read_sums(path)
    except DamagedSums:
        return
    if all(_has_shards(store, totals) for totals in file.totals):
        return
    digits = file.checksum.removeprefix("sha256:")[:12]
    kept = store / file.header.fingerprint / "sums" / f"{path.stem}-{digits}.parquet"
    if not kept.exists():
        write_atomically(kept, path.read_bytes(), replace=False)
        logger.warning("%s has samples that are in none of our shards, so it is kept as %s.", path, kept)


def _has_shards(store: Path, totals: Totals) -> bool:
    """Tell whether the store's shards hold every one of these blocks."""
    header = totals.header
    sampler = store / header.fingerprint / f"{header.experiment}-v{header.sampler_version}"
    folders = sampler.glob(f"seed{header.seed}/L{header.size}*")
    shards = scan_folders(folders, {header.fingerprint}).shards
    held = [shard.header.blocks for shard in shards if stream_key(shard.header) == stream_key(header)]
    return not gaps(header.blocks, held)
