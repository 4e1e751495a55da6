"""The critical exponents."""
