# What each threshold estimator delivers for its CPU time. benchmarks/estimators.py prints the table.

scale: estimators
results: results/estimators
only: [manhattan, l_lattice, ice]

scales:
  estimators:
    duality:
      samples: {4: 1e6, 8: 2e6, 12: 3e6, 16: 5e6, 24: 3.2e6, 32: 2.7e6, 48: 1.7e6, 64: 850000}

lattices:
  manhattan:
    scales:
      estimators:
        thresholds: {samples: {16: 400000, 32: 200000, 64: 100000, 128: 40000, 256: 20000}}
        growth: {sizes: [2048], cutoff: 32768, samples: 400000}
  ice:
    scales:
      estimators:
        duality: {samples: {4: 400000, 8: 400000, 12: 400000, 16: 400000, 24: 250000, 32: 150000, 48: 60000, 64: 30000}}
