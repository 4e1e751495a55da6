"""Methods that are not in the paper, and that measure the same numbers in far less time."""
