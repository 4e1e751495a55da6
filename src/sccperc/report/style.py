"""The look that all figures share: sizes, colours, markers, and how they are saved."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# The widths of one column and of the page in inches, as in Physical Review.
COLUMN = 3.4
PAGE = 7.0

# Okabe and Ito's colours for colour-blind readers, with a truer red.
BLUE = "#0072B2"
GREEN = "#009E73"
RED = "#CC3311"
YELLOW = "#E69F00"
INK = "#1A1A1A"
GREY = "#666666"
FAINT = "#C8C8C8"
COLOURS = (BLUE, GREEN, RED, YELLOW, "#CC79A7", "#56B4E9", INK, "#8C613C")
MARKERS = ("o", "s", "D", "X", "^", "v", "P", "<", ">")


class Look(NamedTuple):
    """The colour and marker of one series of points."""

    colour: str
    marker: str

    def points(self, filled: bool = True, size: float = 4, joined: bool = False) -> dict[str, Any]:
        """Return matplotlib's options for points of this colour and marker.

        `size` is adjusted for the marker's shape, so that different shapes seem equally large.
        """
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": size * {"D": 0.85, "s": 0.9, "X": 1.15}.get(self.marker, 1),
            "markerfacecolor": self.colour if filled else "white",
            "linestyle": "-" if joined else "none",
        }


def look(index: int) -> Look:
    """Return the standard colour and marker for a plot's set of points number `index`, counting from 0."""
    return Look(COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)])


@contextmanager
def house_style() -> Iterator[None]:
    """Apply style.mplstyle in place of the user's matplotlibrc, within a block or a decorated function."""
    with matplotlib.style.context(["default", Path(__file__).with_name("style.mplstyle")]):
        yield


class HouseFigure(Figure):
    """A figure that keeps our style when a user saves it, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def panels(
    width: float, height: float, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Return a new figure of this size in inches, and its panels row by row."""
    figure = HouseFigure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def name_panels(axes: Sequence[Axes], titles: Sequence[str] = ()) -> None:
    """Letter the panels (a), (b) and so on, each before its title if there are titles."""
    for index, panel in enumerate(axes):
        # A fixed height spares matplotlib a costly search for one.
        panel.set_title(f"({chr(ord('a') + index)}) {titles[index] if titles else ''}", loc="left", y=1)


def add_heading(figure: Figure, title: str, remark: str) -> None:
    """Write a title and a remark above the panels, so that a copy of the figure says what it shows."""
    if not (title or remark):
        return
    figure.suptitle(title or " ", x=0.04 / figure.get_figwidth(), ha="left", fontsize=9)
    top = 1 - 0.05 / figure.get_figheight()
    figure.text(1 - 0.04 / figure.get_figwidth(), top, remark, ha="right", va="top", fontsize=7.5, color=GREY)


def save(figure: Figure, *paths: Path) -> None:
    """Save a figure in the format of each path's suffix. The same figure always gives the same bytes."""
    engine = figure.get_layout_engine()
    if engine is not None:
        # Laying out once, and not once or twice for each file, halves the time.
        engine.execute(figure)
        figure.set_layout_engine(None)
    for path in paths:
        undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
        Figure.savefig(figure, path, metadata=undated)
