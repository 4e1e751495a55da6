# The randomly-oriented Manhattan lattice, up to L = 4096.
#
#   snakemake --cores 2 --configfile examples/findings/random_streets.yaml

study: random_streets
scale: large
only: [random_manhattan]

lattices:
  random_manhattan:
    geometry: square
    orientation: {rule: random_lines}
    sample_at: 0.6739  # from these thresholds; a pilot for L = 4096 would cost more than the run

scales:
  large:
    thresholds:
      samples: {32: 40000, 64: 20000, 128: 10000, 256: 4000, 512: 1600, 1024: 640, 2048: 512, 4096: 512}
    clusters:
      samples: {32: 60000, 64: 30000, 128: 15000, 256: 6000, 512: 2500, 1024: 1000, 2048: 512, 4096: 512}
    winding:
      samples: {8: 2e7, 12: 2e7, 16: 2e7, 24: 1e7, 32: 1e7, 48: 5e6, 64: 3e6, 96: 1e6, 128: 1e6}
    arms: {samples: {16: 4e6, 32: 2e6, 64: 1e6, 128: 4e5, 256: 1e5, 512: 3e4}}
