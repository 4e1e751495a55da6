"""Checks that a config makes sense, adapts its sizes, and lists the samples to make and to read."""
