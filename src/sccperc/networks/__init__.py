"""Graphs that have no L: their readers, samples, curves and pages."""
