# The triangular lattice with the arrows of every triangle in a cycle: those that point up turn one way,
# and those that point down turn the other.
#
#   snakemake --cores 2 --configfile examples/circulating.yaml

study: circulating
scale: quick
only: [circulating]

lattices:
  circulating:
    geometry:
      vectors: [[1, 0], [0.5, 0.8660254]]
      sites: [[0, 0]]
      bonds: [[0, 0, [1, 0]], [0, 0, [-1, 1]], [0, 0, [0, -1]]]  # at 0, 120 and 240 degrees
    orientation: {rule: forward}  # each bond points as it is listed
