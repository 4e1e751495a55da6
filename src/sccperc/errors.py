"""The one error that users see."""


class UserError(ValueError):
    """Bad input. The message names the cause and the cure, and is shown without a traceback."""
