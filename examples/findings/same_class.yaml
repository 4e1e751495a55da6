# The two-neighbour model, and site percolation on two of the paper's lattices.
#
#   snakemake --cores 2 --configfile examples/findings/same_class.yaml

study: same_class
scale: medium
only: [two_neighbour, manhattan_sites, l_lattice_sites]

lattices:
  two_neighbour:
    geometry: square
    orientation: {rule: neighbours, k: 2}
  manhattan_sites:
    geometry: square
    percolation: site
    orientation:
      rule: pattern
      tile: |
        o > o >
        ^   v
        o < o <
        ^   v
  l_lattice_sites:
    geometry: square
    percolation: site
    orientation:
      rule: pattern
      tile: |
        o > o <
        ^   v
        o < o >
        v   ^

scales:
  medium:
    thresholds: {samples: {16: 40000, 32: 30000, 64: 15000, 128: 8000, 256: 3000}}
    clusters: {samples: {16: 100000, 32: 60000, 64: 40000, 128: 16000, 256: 8000}}
    hulls: {samples: {16: 2e6, 24: 2e6, 32: 1e6, 48: 6e5, 64: 4e5, 96: 2e5, 128: 1.3e5}}
    arms: {samples: {16: 1e7, 32: 5e6, 48: 2e6, 64: 1e6, 96: 4e5}}
    winding:
      samples: {8: 4e7, 12: 3e7, 16: 2e7, 24: 1e7, 32: 1e7, 48: 3e6}
      turn_every: 2
    pilot_size: 256
