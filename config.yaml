# yaml-language-server: $schema=workflow/config.schema.json
# Every key is described in docs/config.md.

scale: paper      # smoke (seconds), quick (minutes), standard (3 core-hours), precise (13) or paper (48)
seed: 1           # another seed gives independent samples
results: results  # shards go in results/shards, and tables and figures in results/<scale>
only: []          # lattice names; empty means all
pool: []          # other folders of shards or sums to analyse together with ours
simulate: true    # false: analyse only what exists; the report says if that is partial

fits:
  replicas: 1000  # of the bootstrap

# To add a lattice, add an entry. It needs only a geometry and an orientation, and then runs every
# experiment that applies to it.
#
# A tile repeats in both directions. Each `o` is a site followed by the bond to its right, and the next
# line holds the bond below each site. `-` and `|` are two-way bonds, and `.` is no bond.
#
# `sample_at` only says where fixed-p experiments are run: they are reweighted to the p_c that the run
# measures. Without it, a pilot finds a value.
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
    sample_at: 0.6971571
    scales:
      precise:
        winding: {samples: {8: 8e8, 10: 1.2e9, 20: 2e9, 64: 1e9, 96: 3.5e8}}
        hulls:  # they cost half as much as the others'
          samples: {16: 4e7, 24: 4e7, 32: 4e7, 48: 3e7, 64: 1.8e7, 96: 9e6, 128: 5.5e6, 192: 3e6}
        arms:  # its corrections are the smallest, and its floods the cheapest, so it has the large sizes
          samples: {8: 1e8, 16: 8e7, 24: 8e7, 32: 5e7, 48: 1e8, 64: 3e8, 96: 1.1e8, 128: 5e7, 192: 1.7e7, 256: 8e6,
                    384: 3.4e6, 512: 2e6, 768: 7e5}

  l_lattice:
    geometry: square
    orientation:
      rule: pattern
      tile: |
        o > o <
        ^   v
        o < o >
        v   ^
    sample_at: 0.7401931
    experiments: [thresholds, clusters, growth, duality, winding, arms]
    scales:  # the paper's error is twice Manhattan's
      paper: {growth: {samples: 3e7}}
      precise:
        also: [hulls]
        winding: {samples: {8: 4e8, 10: 8e8, 24: 3e8, 32: 4e8, 48: 3e8, 64: 2e8, 96: 4e7}}

  ice:
    geometry: square
    orientation: {rule: ice, sampler: potts}
    sample_at: 0.708834
    experiments: [thresholds, clusters, growth, duality, winding, arms]
    scales:  # its winding roots converge slowly, so growth is the better way to p_c
      quick: {winding: {sizes: [6, 8, 12]}}
      paper: {growth: {samples: 3e7}}  # the paper's error is twice Manhattan's
      precise:
        thresholds: {sizes: [16, 32, 64, 128, 256, 512], samples: {16: 2e5, 64: 6e4, 128: 2e4, 256: 8000}}
        clusters: {sizes: [16, 32, 64, 128, 256, 512]}
        growth: {sizes: [4096], cutoff: 262144, samples: 1.1e7}
        winding: {sizes: [8, 12, 16, 24, 32], samples: {8: 5e7, 12: 3e7, 16: 2e7, 24: 1e7}}

  random_diode:
    geometry: square
    orientation: {rule: random}
    exact_threshold: 1
    experiments: [clusters, winding, arms]
    scales:  # there is no p_c to find, so every sample serves the R
      quick: {winding: {sizes: [6, 8, 12], turn_every: 2}}
      precise:
        also: [hulls]
        winding: {sizes: [8, 10, 12, 16, 20, 24, 32, 48], samples: {8: 1e8, 20: 2e7, 48: 1.5e7}, turn_every: 1}

  # With this share of two-way bonds, the corrections to d_f are near zero or opposite to those above, so the
  # joint fit is held from both sides. Sizes under 48 still cross over from ordinary percolation.
  resistors_50:
    geometry: square
    orientation: {rule: random, two_way: 0.5}
    exact_threshold: 2/3
    joins: [precise]
    experiments: [arms]
    scales:
      precise:
        arms: {samples: {48: 2.4e8, 64: 1.1e8, 96: 4e7, 128: 1.6e7, 192: 5e6, 256: 2e6}}

  resistors_60:
    geometry: square
    orientation: {rule: random, two_way: 0.6}
    exact_threshold: 5/8
    joins: [precise]
    experiments: [arms]
    scales:
      precise:
        arms: {samples: {48: 2.4e8, 64: 1.1e8, 96: 4e7, 128: 1.6e7, 192: 5e6, 256: 2e6}}

# Sizes are values of L for the square lattice, and adapt to other lattices. `samples` is one count, or
# a count from each listed size upward. Raising a count or adding a size computes only what is new.
scales:
  smoke:  # checks that everything runs; its numbers mean little
    thresholds: {sizes: [4, 8, 16, 32], samples: 1000}
    clusters: {sizes: [4, 8, 16, 32], samples: 1000}
    growth: {sizes: [32], cutoff: 64, samples: 1000}
    sweep: {sizes: [8, 16], samples: 100}
    hulls: {sizes: [8, 16, 32], samples: 1000}
    duality: {sizes: [4, 6, 8], samples: 1000}
    winding: {sizes: [6, 8, 10], samples: 8e6, turn_every: 16}
    arms: {sizes: [8, 16, 24, 32], samples: {8: 5e5, 24: 1e5}}
    spanning: {sizes: [6, 8, 12, 16], samples: 5e5}
    pilot_size: 32

  quick:
    thresholds: {sizes: [8, 16, 32, 64, 128], samples: {8: 32000, 64: 16000, 128: 6000}}
    clusters: {sizes: [8, 16, 32, 64, 128], samples: {8: 16000, 64: 8000, 128: 3000}}
    growth: {sizes: [240], cutoff: 4096, samples: 100000}
    sweep: {sizes: [16, 32, 64], samples: 1000}
    hulls: {sizes: [12, 16, 24, 32, 48, 64], samples: {12: 250000, 32: 120000, 48: 60000}}
    duality: {sizes: [4, 6, 8, 12], samples: {4: 40000, 12: 16000}}
    winding: {sizes: [8, 12, 16, 32], samples: {8: 8e6, 32: 4e6}, turn_every: 8}
    arms: {samples: {8: 2e6, 16: 2e6, 24: 1e6, 32: 1e6, 48: 4e5, 64: 3e5}}
    pilot_size: 128

  standard:
    thresholds:
      sizes: [16, 32, 64, 128, 256, 512, 1024]
      samples: {16: 1e6, 128: 300000, 256: 100000, 512: 32000, 1024: 16000}
    clusters:
      sizes: [16, 32, 64, 128, 256, 512, 1024]
      samples: {16: 1e6, 64: 400000, 128: 120000, 256: 40000, 512: 14000, 1024: 7000}
    growth: {sizes: [2048], cutoff: 65536, samples: 600000}
    sweep: {sizes: [16, 32, 64, 128, 256], samples: {16: 20000, 64: 5000, 256: 1000}}
    hulls:
      sizes: [16, 24, 32, 48, 64, 128, 256, 512, 1024, 2048]
      samples: {16: 1e7, 48: 4e6, 128: 1e6, 256: 200000, 512: 70000, 1024: 24000, 2048: 8000}
    duality: {sizes: [4, 8, 12, 16, 24], samples: {4: 400000, 16: 200000}}
    winding:
      samples: {8: 3e8, 10: 3e8, 12: 3e8, 16: 3e8, 20: 2e8, 24: 2e8, 32: 2e8, 48: 1.3e8, 64: 7e7}
    arms: {samples: {32: 2.5e7, 48: 1.3e7, 64: 1e7, 96: 4e6, 128: 2.2e6, 192: 1e6, 256: 6e5}}
    pilot_size: 1024

  precise:  # the reference run. Its time goes on winding, arms, hulls and ice's growth
    thresholds: {samples: {16: 100000, 32: 60000, 64: 25000, 128: 8000, 256: 2500, 512: 800, 1024: 250}}
    clusters: {samples: {16: 200000, 32: 120000, 64: 60000, 128: 20000, 256: 6000, 512: 2000, 1024: 800}}
    growth: {sizes: [2048], cutoff: 65536, samples: 500000}
    sweep: {samples: {16: 5000, 32: 5000, 64: 1500, 128: 1000, 256: 400}}
    hulls: {samples: {16: 2e7, 24: 2e7, 32: 2e7, 48: 1.5e7, 64: 9e6, 96: 4.5e6, 128: 2.8e6, 192: 1.5e6}}
    duality: {sizes: [4, 8, 12, 16, 24], samples: {4: 100000, 16: 40000}}
    winding:
      sizes: [8, 10, 12, 16, 20, 24, 32, 48, 64, 96]
      samples: {8: 8e8, 10: 1.2e9, 20: 1e9, 96: 3.5e8}
    arms: {samples: {8: 1e8, 16: 8e7, 24: 8e7, 32: 3e7, 48: 2e7, 64: 5e7, 96: 1.5e7, 128: 7e6, 192: 3.5e6, 256: 7e5}}

  paper:  # the paper's sizes and counts; duality, winding and arms are not in the paper
    thresholds: {sizes: [16, 32, 64, 128, 256, 512, 1024], samples: 1e6}
    clusters: {sizes: [16, 32, 64, 128, 256, 512, 1024], samples: 1e6}
    growth: {sizes: [16384], cutoff: 262144, samples: 1.2e8}  # what the paper's error on Manhattan implies
    sweep: {sizes: [16, 32, 64, 128, 256], samples: 100000}
    hulls: {sizes: [256, 512, 1024, 2048], samples: 2e6}      # whole lattices, worth its 1e7 seed sites
    duality: {sizes: [4, 8, 12, 16, 24], samples: 2e6}
    winding:
      samples: {8: 2e9, 10: 2e9, 12: 2e9, 16: 2e9, 20: 1e9, 24: 1e9, 32: 1e9, 48: 6e8, 64: 3.5e8, 96: 6e7}
    arms: {samples: {32: 2.5e8, 48: 1.3e8, 64: 1e8, 96: 4e7, 128: 2.2e7, 192: 1e7, 256: 6e6}}
    pilot_size: 1024
