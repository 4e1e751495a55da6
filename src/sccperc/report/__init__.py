"""Figures, tables and the page, made from tidy tables. Only this package knows the published values.

`tidy` turns a lattice's result into tables, and `contents` gathers those of a run. From there, `tables` and
`figures` make what the paper prints, and `page` puts it all in one file.
"""
