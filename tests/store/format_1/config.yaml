# The models of the shards in this folder, as their user would have typed them.
scale: tiny
lattices:
  manhattan:
    geometry: square
    orientation:
      rule: pattern
      tile: |
        o > o >
        ^   v
        o < o <
        ^   v
    sample_at: 0.7
  diode: {geometry: square, orientation: {rule: random}, sample_at: 0.9}
  ice: {geometry: square, orientation: {rule: ice, sampler: potts}, sample_at: 0.7}
  cubic_sites: {geometry: cubic, orientation: {rule: neighbours, k: 2}, percolation: site, sample_at: 0.9}
scales:
  tiny:
    thresholds: {sizes: [2, 4, 8], samples: 1}
    clusters: {sizes: [2, 4, 8], samples: 1}
    growth: {sizes: [4], cutoff: 4, samples: 1}
    sweep: {sizes: [4], samples: 1}
    hulls: {sizes: [2, 4, 8], samples: 1}
    duality: {sizes: [2, 4, 8], samples: 1}
