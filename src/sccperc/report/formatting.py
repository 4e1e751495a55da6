"""Numbers and lists as they appear in print."""

import math
from collections.abc import Iterable
from fractions import Fraction

from uncertainties import ufloat

MISSING = "—"


def with_error(value: float, error: float, digits: int | None = None) -> str:
    """0.697160(4), by default in the Particle Data Group's digits. A number with no error stands alone."""
    if not math.isfinite(value):
        return MISSING
    if not math.isfinite(error):
        return f"{value:.4g}(?)"
    if error == 0:
        return f"{value:.10g}"
    return f"{ufloat(value, error):{f'.{digits}u' if digits else ''}fS}"


def signed(z: float) -> str:
    if not math.isfinite(z):
        return MISSING
    text = f"{z:+.1f}" if abs(z) < 100 else f"{z:+.0f}"
    return "0.0" if float(text) == 0 else text.replace("-", "−")


def exponent(value: float) -> str:
    """4/3 where that is what it is, and otherwise three significant digits."""
    fraction = Fraction(value).limit_denominator(100)
    return str(fraction) if abs(fraction - value) < 1e-9 and fraction.denominator % 5 else f"{value:.3g}"


def listing(items: Iterable[object]) -> str:
    """a, b and c."""
    words = [str(item) for item in items]
    return " and ".join(words) if len(words) < 3 else f"{', '.join(words[:-1])} and {words[-1]}"


def span(sizes: Iterable[float]) -> str:
    """16 to 128."""
    ordered = sorted(int(size) for size in sizes)
    return str(ordered[0]) if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"


def sentence(text: str) -> str:
    """End a reason with one full stop. Its first letter stays as it is, since it may begin with a symbol."""
    return text.rstrip(". ") + "."


def duration(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return "1 second" if round(seconds) == 1 else f"{seconds:.0f} seconds"
