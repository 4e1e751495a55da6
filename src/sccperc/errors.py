"""The one error that users see, and how a long message is printed."""

import logging
import textwrap

OUT_OF_MEMORY = "Out of memory. Run on a machine with more, or take a smaller lattice or network."


class UserError(ValueError):
    """Bad input. The message names the cause and the cure, and is shown without a traceback."""


def wrapped(text: str) -> str:
    """Return the text with every line of over 200 characters broken into shorter, indented lines.

    Shorter lines are left for the terminal to fold.
    """
    lines = (
        textwrap.wrap(line, 200, subsequent_indent="    ", break_on_hyphens=False)
        if len(line) > 200
        else [line]
        for line in text.split("\n")
    )
    return "\n".join(part for parts in lines for part in parts)


class Wrapping(logging.Formatter):
    """A formatter for logging that breaks the very long lines of a message."""

    def format(self, record: logging.LogRecord) -> str:
        return wrapped(super().format(record))


def wrap_warnings() -> None:
    """Make logged warnings break their very long lines, even in a program that sets up no logging.

    Such a program prints its warnings through `logging.lastResort`, so that handler gets the formatter.
    """
    if logging.lastResort:
        logging.lastResort.setFormatter(Wrapping())
