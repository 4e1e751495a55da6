"""What the report is told about the run as a whole."""

from dataclasses import dataclass, field

FULL_SCALE = "paper"


@dataclass(frozen=True)
class RunInfo:
    scale: str
    partial: bool  # some planned samples were not there to analyse
    seed: int
    notes: list[str] = field(default_factory=list)  # shown on the page as plain text
    version: str = ""
    falls_short: bool = False  # of the paper's sizes or counts, whatever the scale is called

    @property
    def notice(self) -> str:
        """Why this run must not pass for a full reproduction; empty if it may."""
        sentences = []
        if self.scale != FULL_SCALE:
            sentences.append(f"Reduced scale ({self.scale}): not the paper's sizes and sample counts.")
        elif self.falls_short:
            sentences.append("Reduced scale: smaller sizes or fewer samples than the paper's.")
        if self.partial:
            sentences.append("Partial run: only the samples that were on disk have been analysed.")
        return " ".join(sentences)
