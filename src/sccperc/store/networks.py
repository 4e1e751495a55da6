"""A network as it was read, in one file, for jobs that must not depend on the user's own."""

import hashlib
import io
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from sccperc.errors import UserError
from sccperc.store.files import keep_copy
from sccperc.systems.network import Network


def _arrays(network: Network) -> dict[str, np.ndarray]:
    """All that is not an array of numbers goes in one more, as JSON."""
    arrays, rest = {}, {}
    for name, value in ((field.name, getattr(network, field.name)) for field in fields(network)):
        if isinstance(value, np.ndarray) and value.dtype != object:
            arrays[name] = np.ascontiguousarray(value)
        else:
            rest[name] = value.tolist() if isinstance(value, np.ndarray) else value
    return arrays | {"rest": np.frombuffer(json.dumps(rest).encode(), np.uint8)}


def content_digest(network: Network) -> str:
    """Unlike the fingerprint, it also changes with the names, coordinates and values."""
    digest = hashlib.sha256()
    for name, array in _arrays(network).items():
        digest.update(f"{name} {array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def save_network(network: Network, path: Path) -> None:
    np.savez(packed := io.BytesIO(), **_arrays(network))  # type: ignore[arg-type]
    keep_copy(path, packed.getvalue())


def open_network(path: Path) -> Network:
    try:
        with np.load(path) as file:
            found: dict[str, Any] = {name: file[name] for name in file}
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Start the run again.") from None
    found |= json.loads(found.pop("rest").tobytes())
    ids = np.array(found["ids"], object) if isinstance(found["ids"], list) else found["ids"]
    found |= {"ids": ids, "notes": tuple(found["notes"]), "warnings": tuple(found["warnings"])}
    return Network(**found)
