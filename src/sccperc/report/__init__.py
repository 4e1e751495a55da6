"""Figures, tables and the page. Only this package knows the published values."""
