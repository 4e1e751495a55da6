# Random diodes on the hypercubic lattices of three to six dimensions. Each is taken at twice the published threshold of
# undirected bonds, where its out-components are critical; `make known` checks that this is where it wraps.
#
#   snakemake --cores 2 --configfile examples/findings/dimensions.yaml

study: dimensions
scale: medium
only: [d3, d4, d5, d6]

lattices:
  d3:
    geometry: cubic
    orientation: random
    exact_threshold: 0.49762364
    scales: {medium: {arms: {samples: {8: 1e7, 16: 2e6, 24: 6e5, 32: 3e5, 48: 1e5, 64: 5e4}}}}
  d4:
    geometry: hypercubic_4
    orientation: random
    exact_threshold: 0.32026244
    scales: {medium: {arms: {samples: {4: 5e6, 8: 1e6, 12: 3e5, 16: 1e5, 20: 4e4, 24: 2e4}}}}
  d5: {geometry: hypercubic_5, orientation: random, exact_threshold: 0.2363429}
  d6: {geometry: hypercubic_6, orientation: random, exact_threshold: 0.1884033}

scales:
  medium:
    clusters: {samples: {16: 60000, 32: 60000, 64: 40000, 128: 20000, 256: 8000, 512: 3000}}
