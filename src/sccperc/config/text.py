"""From bytes to text, for configs and networks alike."""

import math

from charset_normalizer import from_bytes

from sccperc.errors import UserError

_NARROW = ["utf_8", "cp1252", "latin_1"]  # the surest first
_WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]


def decode_text(data: bytes) -> tuple[str, str]:
    """The text and its encoding.

    The library ranks by likeness to prose, which takes a short table of accented names in UTF-8 for Chinese
    in UTF-16. So it is held to the encodings of one width, and the surest that fits is taken.
    """
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff")) or 4 * data[:100].count(0) > len(data[:100])
    encodings = _WIDE if is_wide else _NARROW
    fits = from_bytes(data, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)
    found = fits.best() if is_wide else min(fits, key=lambda fit: _NARROW.index(fit.encoding))
    if found is None:
        raise UserError("it is not text. Save it as UTF-8.")
    return str(found), found.encoding
