"""The checksum that a Parquet file of ours carries inside itself.

It is the SHA-256 of the whole file, taken with the checksum's own digits set to zero.
"""

import hashlib
from pathlib import Path

CHECKSUM_KEY = b"sccperc.checksum"
BLANK_CHECKSUM = b"sha256:" + b"0" * 64


def sealed(file: bytes) -> bytearray:
    """Return a file that was written with the blank checksum, with its true one in place."""
    data = bytearray(file)
    start = data.rindex(BLANK_CHECKSUM)
    data[start : start + len(BLANK_CHECKSUM)] = b"sha256:" + hashlib.sha256(data).hexdigest().encode()
    return data


def matches(path: Path, checksum: str) -> bool:
    """Tell whether a file's contents match the checksum that its footer holds."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        end = file.seek(-8, 2)
        left = end - int.from_bytes(file.read(4), "little")
        file.seek(0)
        while left > 0 and (chunk := file.read(min(left, 2**20))):
            digest.update(chunk)
            left -= len(chunk)
        digest.update(file.read().replace(checksum.encode(), BLANK_CHECKSUM))
    return f"sha256:{digest.hexdigest()}" == checksum
