# Resistors and diodes in an open box that is twice as long as it is high.
#
#   snakemake --cores 2 --configfile examples/open_box.yaml

study: open_box
scale: quick
only: [open_box]

lattices:
  open_box:
    geometry: square
    orientation: {rule: random, two_way: 0.5}
    boundary: open
    aspect: [2, 1]
