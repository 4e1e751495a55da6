# What each threshold estimator delivers for its CPU time. benchmarks/estimators.py prints the table.

scale: estimators
results: results/estimators
only: [manhattan, l_lattice, ice]

scales:
  estimators:
    duality:
      samples: {4: 400000, 8: 800000, 12: 800000, 16: 1e6, 24: 600000, 32: 500000, 48: 250000}

lattices:
  manhattan:
    scales:
      estimators:
        thresholds: {samples: {16: 300000, 32: 150000, 64: 60000, 128: 25000, 256: 10000}}
        growth: {sizes: [2048], cutoff: 32768, samples: 250000}
  ice:
    scales:
      estimators:
        duality: {samples: {4: 200000, 8: 300000, 12: 300000, 16: 300000, 24: 200000, 32: 100000, 48: 50000}}
