# The two-point function, clusters per site, the shortest path and the red bonds, for ordinary and for
# strong clusters. It takes about fifteen core-minutes.
#
#   snakemake --cores 2 --configfile examples/findings/connections.yaml

study: connections
scale: medium
only: [two_way, manhattan, l_lattice]

observables:
  two_point:
    function: examples/observables.py:two_point
    samples: {8: 2e5, 16: 2e5, 32: 1e5, 64: 6e4, 128: 3e4, 256: 1e4}
  paths:
    function: examples/observables.py:paths
    samples: {8: 4e4, 16: 4e4, 32: 3e4, 64: 2e4, 128: 1e4, 256: 4000}

lattices:
  two_way:
    geometry: square
    orientation: {rule: undirected}
    exact_threshold: 1/2
    experiments: [winding]
  manhattan: {experiments: [winding]}
  l_lattice: {experiments: [winding]}

scales:
  medium:  # winding finds the p_c to which the observables are reweighted
    winding: {sizes: [8, 12, 16, 24, 32], samples: 1e7}
