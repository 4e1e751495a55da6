"""How much memory the jobs of a local run may use between them."""

import os
from collections.abc import Iterator
from pathlib import Path

import psutil

OWN_GROUPS = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")

_SHARE = 0.9


def local_memory_mb() -> int:
    """Return nine tenths of the memory of this machine, container or cluster job, whichever has least."""
    limits = [psutil.virtual_memory().total, *_group_limits(), *_slurm_limits()]
    return int(_SHARE * min(limits) / 1e6)


def _group_limits() -> Iterator[int]:
    """Yield the limit in bytes of each control group that holds this process.

    Containers and batch systems use these. A job's limit is often on a group above the process's own.
    """
    lines = OWN_GROUPS.read_text().splitlines() if OWN_GROUPS.exists() else []
    for line in lines:
        _, controllers, name = line.split(":", maxsplit=2)
        if not controllers:  # version 2 of control groups
            top = GROUPS
            file_name = "memory.max"
        elif "memory" in controllers.split(","):
            top = GROUPS / controllers
            file_name = "memory.limit_in_bytes"
        else:
            continue
        own_group = Path(name.lstrip("/"))
        for group in (own_group, *own_group.parents):
            try:
                yield int((top / group / file_name).read_text())
            except (OSError, ValueError):  # it is hidden from a container, or it says "max"
                continue


def _slurm_limits() -> Iterator[int]:
    """Yield what SLURM has granted on this node, in bytes. Some sites enforce it without a control group."""
    per_node = _setting("SLURM_MEM_PER_NODE")
    by_cores = _setting("SLURM_MEM_PER_CPU") * _setting("SLURM_CPUS_ON_NODE")
    for mebibytes in (per_node, by_cores):
        if mebibytes:  # a job that asks for 0 gets the whole node
            yield mebibytes * 2**20


def _setting(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0
