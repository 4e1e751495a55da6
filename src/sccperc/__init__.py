"""Strongly-connected percolation on directed lattices."""
