"""What an analysis writes down on its way to the estimates."""

from dataclasses import dataclass, field

from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Trend


@dataclass
class Log:
    """Sentences for the user, and the points behind each fit, which the tables and figures show."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    curves: dict[tuple[str, str], Curve] = field(default_factory=dict)  # by quantity and method
    trends: dict[str, Trend] = field(default_factory=dict)  # by the name that a figure asks for
    is_crossing_over: bool = False  # an estimate was withheld, since its sizes still look undirected

    def note(self, text: str) -> None:
        """Record a sentence on what was found, left out or assumed."""
        self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a sentence that the user should act on, unless it is there already."""
        if text not in self.warnings:
            self.warnings.append(text)
