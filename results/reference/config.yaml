# Every setting of the run that made this folder. To repeat it: snakemake --configfile THIS_FILE
scale: precise
seed: 1
only: [manhattan, l_lattice, ice, random_diode, resistors_50, resistors_60]
pool: []
simulate: true
study: null
budget: null
fits:
  replicas: 1000
  points: 5
  smallest_size: 16
  duality_smallest_size: 1
  growth_points: 5
  correction_exponent: 1.0
networks: {}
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
      two_way: 0.0
    percolation: bond
    aspect: null
    boundary: periodic
    sample_at: 0.6971571
    exact_threshold: null
    nu: null
    experiments: null
    scales:
      precise:
        pilot_size: null
        also: []
        thresholds: null
        clusters: null
        growth: null
        dual_growth: null
        sweep: null
        hulls:
          sizes: null
          samples:
            '16': 40000000
            '24': 40000000
            '32': 40000000
            '48': 30000000
            '64': 18000000
            '96': 9000000
            '128': 5500000
            '192': 3000000
        duality: null
        winding:
          sizes: null
          samples:
            '8': 800000000
            '10': 1200000000
            '20': 2000000000
            '64': 1000000000
            '96': 350000000
          turn_every: null
        arms:
          sizes: null
          samples:
            '8': 100000000
            '16': 80000000
            '24': 80000000
            '32': 50000000
            '48': 100000000
            '64': 300000000
            '96': 110000000
            '128': 50000000
            '192': 17000000
            '256': 8000000
            '384': 3400000
            '512': 2000000
            '768': 700000
        spanning: null
    joins: []
    scan: null
    at: {}
  l_lattice:
    geometry: square
    orientation:
      rule: pattern
      tile: |
        o > o <
        ^   v
        o < o >
        v   ^
      two_way: 0.0
    percolation: bond
    aspect: null
    boundary: periodic
    sample_at: 0.7401931
    exact_threshold: null
    nu: null
    experiments: [thresholds, clusters, growth, duality, winding, arms]
    scales:
      precise:
        pilot_size: null
        also: [hulls]
        thresholds: null
        clusters: null
        growth: null
        dual_growth: null
        sweep: null
        hulls: null
        duality: null
        winding:
          sizes: null
          samples:
            '8': 400000000
            '10': 800000000
            '24': 300000000
            '32': 400000000
            '48': 300000000
            '64': 200000000
            '96': 40000000
          turn_every: null
        arms: null
        spanning: null
    joins: []
    scan: null
    at: {}
  ice:
    geometry: square
    orientation:
      rule: ice
      sampler: potts
      two_way: 0.0
    percolation: bond
    aspect: null
    boundary: periodic
    sample_at: 0.708834
    exact_threshold: null
    nu: null
    experiments: [thresholds, clusters, growth, duality, winding, arms]
    scales:
      precise:
        pilot_size: null
        also: []
        thresholds:
          sizes: [16, 32, 64, 128, 256, 512]
          samples:
            '16': 200000
            '64': 60000
            '128': 20000
            '256': 8000
        clusters:
          sizes: [16, 32, 64, 128, 256, 512]
          samples: null
        growth:
          sizes: [4096]
          samples: 11000000
          cutoff: 262144
        dual_growth: null
        sweep: null
        hulls: null
        duality: null
        winding:
          sizes: [8, 12, 16, 24, 32]
          samples:
            '8': 50000000
            '12': 30000000
            '16': 20000000
            '24': 10000000
          turn_every: null
        arms: null
        spanning: null
    joins: []
    scan: null
    at: {}
  random_diode:
    geometry: square
    orientation:
      rule: random
      two_way: 0.0
      bias: 0.5
    percolation: bond
    aspect: null
    boundary: periodic
    sample_at: null
    exact_threshold: 1.0
    nu: null
    experiments: [clusters, winding, arms]
    scales:
      precise:
        pilot_size: null
        also: [hulls]
        thresholds: null
        clusters: null
        growth: null
        dual_growth: null
        sweep: null
        hulls: null
        duality: null
        winding:
          sizes: [8, 10, 12, 16, 20, 24, 32, 48]
          samples:
            '8': 100000000
            '20': 20000000
            '48': 15000000
          turn_every: 1
        arms: null
        spanning: null
    joins: []
    scan: null
    at: {}
  resistors_50:
    geometry: square
    orientation:
      rule: random
      two_way: 0.5
      bias: 0.5
    percolation: bond
    aspect: null
    boundary: periodic
    sample_at: null
    exact_threshold: 0.6666666666666666
    nu: null
    experiments: [arms]
    scales:
      precise:
        pilot_size: null
        also: []
        thresholds: null
        clusters: null
        growth: null
        dual_growth: null
        sweep: null
        hulls: null
        duality: null
        winding: null
        arms:
          sizes: null
          samples:
            '48': 240000000
            '64': 110000000
            '96': 40000000
            '128': 16000000
            '192': 5000000
            '256': 2000000
        spanning: null
    joins: [precise]
    scan: null
    at: {}
  resistors_60:
    geometry: square
    orientation:
      rule: random
      two_way: 0.6
      bias: 0.5
    percolation: bond
    aspect: null
    boundary: periodic
    sample_at: null
    exact_threshold: 0.625
    nu: null
    experiments: [arms]
    scales:
      precise:
        pilot_size: null
        also: []
        thresholds: null
        clusters: null
        growth: null
        dual_growth: null
        sweep: null
        hulls: null
        duality: null
        winding: null
        arms:
          sizes: null
          samples:
            '48': 240000000
            '64': 110000000
            '96': 40000000
            '128': 16000000
            '192': 5000000
            '256': 2000000
        spanning: null
    joins: [precise]
    scan: null
    at: {}
scales:
  precise:
    pilot_size: null
    also: []
    thresholds:
      sizes: null
      samples:
        '16': 100000
        '32': 60000
        '64': 25000
        '128': 8000
        '256': 2500
        '512': 800
        '1024': 250
    clusters:
      sizes: null
      samples:
        '16': 200000
        '32': 120000
        '64': 60000
        '128': 20000
        '256': 6000
        '512': 2000
        '1024': 800
    growth:
      sizes: [2048]
      samples: 500000
      cutoff: 65536
    dual_growth: null
    sweep:
      sizes: null
      samples:
        '16': 5000
        '32': 5000
        '64': 1500
        '128': 1000
        '256': 400
    hulls:
      sizes: null
      samples:
        '16': 20000000
        '24': 20000000
        '32': 20000000
        '48': 15000000
        '64': 9000000
        '96': 4500000
        '128': 2800000
        '192': 1500000
    duality:
      sizes: [4, 8, 12, 16, 24]
      samples:
        '4': 100000
        '16': 40000
    winding:
      sizes: [8, 10, 12, 16, 20, 24, 32, 48, 64, 96]
      samples:
        '8': 800000000
        '10': 1200000000
        '20': 1000000000
        '96': 350000000
      turn_every: null
    arms:
      sizes: null
      samples:
        '8': 100000000
        '16': 80000000
        '24': 80000000
        '32': 30000000
        '48': 20000000
        '64': 50000000
        '96': 15000000
        '128': 7000000
        '192': 3500000
        '256': 700000
    spanning: null
