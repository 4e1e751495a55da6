# Diodes that lean right, but neither up nor down: a bias for each bond of the cell.
#
#   snakemake --cores 2 --configfile examples/leaning.yaml

study: leaning
scale: quick
only: [leaning]

lattices:
  leaning:
    geometry: square
    orientation: {rule: random, two_way: 0.3, bias: [0.9, 0.5]}
