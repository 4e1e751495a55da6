"""Ways round what Snakemake and its SLURM plugin get wrong on real clusters."""

import hashlib
import os
import re
import shlex
import shutil
from pathlib import Path

from sccperc.pipeline.plan import LOCAL_STATE
from sccperc.store.files import keep_copy

SLURM_NAMES = frozenset({"slurm_account", "slurm_partition", "slurm_cluster", "qos"})

_SACCT = """\
#!/bin/sh
output=$({sacct} "$@") || exit
[ -z "$output" ] || printf '%s\\n' "$output" | sed 's/CANCELLED by [^|]*/CANCELLED/'
"""


def literal(typed: object) -> str | None:
    """The name, if this is plainly one (or a list), and not an expression or a text in quotes."""
    is_name = isinstance(typed, str) and re.fullmatch(r"[\w.+-]+(,[\w.+-]+)*", typed) and typed != "None"
    return str(typed) if is_name else None


def freeze(path: Path) -> Path:
    """A copy that no edit will reach."""
    return _keep(path.read_bytes(), path.name)


def plain_job_states() -> None:
    """Put a `sacct` first on PATH that says `CANCELLED` for `CANCELLED by 1000`.

    The plugin takes any state that it does not know for a running job, and would wait for ever.
    """
    if sacct := shutil.which("sacct"):
        script = _keep(os.fsencode(_SACCT.format(sacct=shlex.quote(str(Path(sacct).absolute())))), "sacct")
        if not os.access(script, os.X_OK):
            script.chmod(0o755)
        os.environ["PATH"] = f"{script.parent}{os.pathsep}{os.environ['PATH']}"


def _keep(data: bytes, name: str) -> Path:
    path = LOCAL_STATE / "kept" / hashlib.sha256(data).hexdigest()[:16] / name
    keep_copy(path, data)
    return path.absolute()
