"""A time that is still to come, with the range that it may fall in."""

import math
from dataclasses import dataclass

from sccperc.report.formatting import duration

_NARROW = 1.3  # a range whose ends are within this factor is given as one time


@dataclass(frozen=True)
class Forecast:
    seconds: float
    low: float
    high: float

    @classmethod
    def exactly(cls, seconds: float) -> "Forecast":
        return cls(seconds, seconds, seconds)

    def __add__(self, other: "Forecast") -> "Forecast":
        return Forecast(self.seconds + other.seconds, self.low + other.low, self.high + other.high)

    def __truediv__(self, cores: int) -> "Forecast":
        return Forecast(self.seconds / cores, self.low / cores, self.high / cores)

    def within(self, least: float, most: float = math.inf) -> "Forecast":
        return Forecast(*(max(least, min(each, most)) for each in (self.seconds, self.low, self.high)))

    def __str__(self) -> str:
        low, high = duration(self.low), duration(self.high)
        if self.high <= _NARROW * self.low or low == high:
            return f"about {duration(self.seconds)}"
        return f"{low.removesuffix(' ' + high.split()[-1])} to {high}"


NO_TIME, UNKNOWN = Forecast.exactly(0.0), Forecast.exactly(math.inf)
