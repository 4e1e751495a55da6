# Two functions of your own, from observables.py, on ordinary percolation and on Manhattan.
# On the first, G falls as L^(-5/24), there are 0.098076 clusters per site, the shortest path grows as
# L^1.13077, and the red bonds as L^(3/4).
#
#   snakemake --cores 2 --configfile examples/observables.yaml

study: observables
scale: quick
only: [two_way, manhattan]

observables:
  two_point: {function: examples/observables.py:two_point}  # at the sizes and counts of `clusters`
  paths: {function: examples/observables.py:paths, sizes: [8, 16, 32, 64], samples: 4000}

lattices:
  two_way:
    geometry: square
    orientation: {rule: undirected}
    exact_threshold: 1/2
    experiments: [clusters]
  manhattan:
    experiments: [winding]  # finds the p_c to which the observables are reweighted
