"""Pure functions from samples to estimates. `lattice.analyse_lattice` runs the whole chain."""
