# Spanning in an open square, on three lattices of the paper's class.
#
#   snakemake --cores 2 --configfile examples/findings/open_square.yaml

study: open_square
scale: medium
only: [manhattan, random_diode, half_two_way]

lattices:
  manhattan: {boundary: open, experiments: [spanning]}
  random_diode: {boundary: open, experiments: [spanning]}
  half_two_way:
    geometry: square
    orientation: {rule: random, two_way: 0.5}
    boundary: open
    exact_threshold: 2/3

scales:
  medium:
    spanning: {samples: {8: 2e7, 12: 1e7, 16: 1e7, 24: 4e6, 32: 3e6, 48: 1.5e6, 64: 1e6, 96: 5e5}}
