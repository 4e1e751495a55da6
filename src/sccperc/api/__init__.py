"""The public functions, and the types of what they return. Their docstrings are the reference."""
