"""The one error that users see, and how a long message is printed."""

import logging
import textwrap

OUT_OF_MEMORY = "Out of memory. Run on a machine with more, or take a smaller lattice or network."


class UserError(ValueError):
    """Bad input. The message names the cause and the cure, and is shown without a traceback."""


def wrapped(text: str) -> str:
    """No line is over 200 characters. A terminal folds those that are shorter."""
    lines = (
        textwrap.wrap(line, 200, subsequent_indent="    ", break_on_hyphens=False)
        if len(line) > 200
        else [line]
        for line in text.split("\n")
    )
    return "\n".join(part for parts in lines for part in parts)


class Wrapping(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return wrapped(super().format(record))


def wrap_warnings() -> None:
    """For a program that sets up no logging, whose warnings go to Python's handler of last resort."""
    if logging.lastResort:
        logging.lastResort.setFormatter(Wrapping())
