"""Read config files, merge them, and check their keys and values."""
