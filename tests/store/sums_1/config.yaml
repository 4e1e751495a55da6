scale: stored
simulate: false
scales:
  stored:
    thresholds:
      sizes: [4, 6, 8]
      samples: 1
    clusters:
      sizes: [4, 6, 8]
      samples: 1
    hulls:
      sizes: [4, 6, 8]
      samples: 1
    duality:
      sizes: [4, 6, 8]
      samples: 1
    sweep:
      sizes: [4, 6, 8]
      samples: 1
    growth:
      sizes: [8]
      cutoff: 8
      samples: 1
    winding:
      sizes: [4, 6, 8]
      samples: 1
    arms:
      sizes: [8, 16, 24, 32]
      samples: 1
lattices:
  manhattan:
    geometry: square
    orientation: {rule: pattern, tile: 'o > o >

        ^   v

        o < o <

        ^   v

        '}
    sample_at: 0.7
