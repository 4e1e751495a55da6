"""Present a run's results as figures, tables and a web page. Only this package knows the published values.

`tidy` turns a lattice's results into pandas tables with one row for each data point, and `contents` gathers
those of a whole run. From them, `tables` and `figures` make what the paper prints, and `page` puts it all in
one HTML file.
"""
