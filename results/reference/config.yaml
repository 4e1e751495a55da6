# Every setting of the run that made this folder. To repeat it: snakemake --configfile THIS_FILE
scale: precise
seed: 1
only: [manhattan, l_lattice, ice, random_diode]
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
    sample_at: 0.6971571
    exact_threshold: null
    nu: null
    experiments: null
    scales:
      precise:
        pilot_size: null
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
            '32': 50000000
            '48': 26000000
            '64': 20000000
            '96': 8000000
            '128': 4500000
            '192': 2000000
            '256': 1200000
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
    sample_at: 0.7401931
    exact_threshold: null
    nu: null
    experiments: [thresholds, clusters, growth, duality, winding, arms]
    scales:
      precise:
        pilot_size: null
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
            '12': 300000000
            '16': 800000000
            '20': 100000000
            '24': 150000000
            '32': 100000000
            '48': 50000000
            '64': 10000000
          turn_every: null
        arms: null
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
    sample_at: 0.708834
    exact_threshold: null
    nu: null
    experiments: [thresholds, clusters, growth, duality, winding, arms]
    scales:
      precise:
        pilot_size: null
        thresholds:
          sizes: [16, 32, 64, 128, 256, 512]
          samples:
            '16': 300000
            '32': 180000
            '64': 75000
            '128': 24000
            '256': 12000
            '512': 12000
        clusters:
          sizes: [16, 32, 64, 128, 256, 512]
          samples: null
        growth:
          sizes: null
          samples: 6000000
          cutoff: null
        dual_growth: null
        sweep: null
        hulls: null
        duality: null
        winding:
          sizes: null
          samples:
            '8': 50000000
            '12': 30000000
            '16': 20000000
            '24': 10000000
            '32': 10000000
          turn_every: null
        arms: null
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
    sample_at: null
    exact_threshold: 1.0
    nu: null
    experiments: [clusters, winding, arms]
    scales:
      precise:
        pilot_size: null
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
            '8': 120000000
            '10': 100000000
            '12': 100000000
            '16': 100000000
            '20': 20000000
            '24': 20000000
            '32': 20000000
            '48': 15000000
          turn_every: 1
        arms: null
    scan: null
    at: {}
scales:
  precise:
    pilot_size: null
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
        '32': 14000000
        '48': 9000000
        '64': 6700000
        '96': 3300000
        '128': 1700000
        '192': 900000
    duality:
      sizes: [4, 8, 12, 16, 24]
      samples:
        '4': 100000
        '16': 40000
    winding:
      sizes: null
      samples:
        '8': 400000000
        '10': 800000000
        '12': 300000000
        '16': 700000000
        '20': 150000000
        '24': 200000000
        '32': 200000000
        '48': 50000000
        '64': 19000000
      turn_every: null
    arms:
      sizes: null
      samples:
        '8': 100000000
        '16': 80000000
        '24': 40000000
        '32': 30000000
        '48': 10000000
        '64': 6000000
