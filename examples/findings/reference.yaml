# The reference run, which `make reference` copies to results/reference.
# Most of its time goes on winding, arms, hulls and ice's growth.
#
#   snakemake --cores 2 --configfile examples/findings/reference.yaml

scale: precise

scales:
  precise:
    thresholds:
      samples: {16: 100000, 32: 60000, 64: 25000, 128: 8000, 256: 2500, 512: 800, 1024: 250}
    clusters:
      samples: {16: 200000, 32: 120000, 64: 60000, 128: 20000, 256: 6000, 512: 2000, 1024: 800}
    growth: {sizes: [2048], cutoff: 65536, samples: 500000}
    sweep: {samples: {16: 5000, 32: 5000, 64: 1500, 128: 1000, 256: 400}}
    hulls:
      samples: {32: 1.4e7, 48: 9e6, 64: 6.7e6, 96: 3.3e6, 128: 1.7e6, 192: 9e5}
    duality: {sizes: [4, 8, 12, 16, 24], samples: {4: 100000, 16: 40000}}
    winding:
      samples: {8: 4e8, 10: 8e8, 12: 3e8, 16: 7e8, 20: 1.5e8, 24: 2e8, 32: 2e8, 48: 5e7, 64: 1.9e7}
    arms:
      samples: {8: 1e8, 16: 8e7, 24: 4e7, 32: 3e7, 48: 1e7, 64: 6e6}

lattices:
  manhattan:
    scales:  # ten core-minutes
      precise:
        arms:
          samples: {32: 5e7, 48: 2.6e7, 64: 2e7, 96: 8e6, 128: 4.5e6, 192: 2e6, 256: 1.2e6}
  l_lattice:
    scales:  # its samples cost more
      precise:
        winding:
          samples: {8: 4e8, 10: 8e8, 12: 3e8, 16: 8e8, 20: 1e8, 24: 1.5e8, 32: 1e8, 48: 5e7, 64: 1e7}
  ice:
    scales:  # its winding roots converge slowly, so growth is the better way to p_c
      precise:
        thresholds:
          sizes: [16, 32, 64, 128, 256, 512]
          samples: {16: 300000, 32: 180000, 64: 75000, 128: 24000, 256: 12000, 512: 12000}
        clusters: {sizes: [16, 32, 64, 128, 256, 512]}
        growth: {samples: 6e6}
        winding:
          samples: {8: 5e7, 12: 3e7, 16: 2e7, 24: 1e7, 32: 1e7}
  random_diode:
    scales:  # there is no p_c to find, so every sample serves the R
      precise:
        winding:
          turn_every: 1
          samples: {8: 1.2e8, 10: 1e8, 12: 1e8, 16: 1e8, 20: 2e7, 24: 2e7, 32: 2e7, 48: 1.5e7}
