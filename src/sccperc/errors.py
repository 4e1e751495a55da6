"""The one error that users see."""

OUT_OF_MEMORY = "Out of memory. Use a smaller L, or run on a machine with more."


class UserError(ValueError):
    """Bad input. The message names the cause and the cure, and is shown without a traceback."""
