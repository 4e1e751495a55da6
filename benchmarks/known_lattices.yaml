# Lattices whose thresholds and classes are known, for benchmarks/known_lattices.py. The analysis is told none of the answers.
#
# To add a row, add an entry under any heading. It has the keys of a lattice in config.yaml, and:
#   p_c       a number, or `none` where there is no transition. For a scan, a list with a number for each point.
#             Just above 1 there is none, but small sizes may answer 1 with an error that reaches the number
#   also      other quantities that are known. They must be within three total errors at the quick scale
#   class     its true universality class, whose R and exponents it must have: ordinary, strong, directed or neither
#   withheld  true if no estimate is the right answer too
#   seeds     at least this many at the quick scale
#
# Unbiased diodes with a share r of two-way bonds have 2/(1 + r) times the undirected bond threshold.

Undirected:
  square_bonds: {geometry: square, orientation: undirected, p_c: 0.5, class: ordinary}
  triangular_bonds: {geometry: triangular, orientation: undirected, p_c: 0.3472963553, class: ordinary}
  kagome_bonds: {geometry: kagome, orientation: undirected, p_c: 0.524404999, class: ordinary}
  square_sites: {geometry: square, orientation: undirected, percolation: site, p_c: 0.59274605, class: ordinary}

The paper's:
  manhattan:
    geometry: square
    orientation: {rule: pattern, tile: "o > o >\n^ v\no < o <\n^ v"}
    p_c: 0.6971571
    class: strong
  l_lattice:
    geometry: square
    orientation: {rule: pattern, tile: "o > o <\n^ v\no < o >\nv ^"}
    p_c: 0.7401931
    class: strong
  ice: {geometry: square, orientation: ice, p_c: 0.708834, class: strong}
  random_diode: {geometry: square, orientation: random, p_c: 1, class: strong, seeds: 3}

Other diodes:
  triangular_diodes: {geometry: triangular, orientation: random, p_c: 0.6945927107, class: strong}
  honeycomb_diodes: {geometry: honeycomb, orientation: random, p_c: none, class: neither}

Near p = 1:
  two_way_0.02: {geometry: square, orientation: {rule: random, two_way: 0.02}, p_c: 0.9803921569, class: strong}
  two_way_0.0101: {geometry: square, orientation: {rule: random, two_way: 0.0101}, p_c: 0.9900009900, class: strong, seeds: 3}
  two_way_0.002: {geometry: square, orientation: {rule: random, two_way: 0.002}, p_c: 0.9980039920, class: strong, seeds: 3}
  two_way_0.0005: {geometry: square, orientation: {rule: random, two_way: 0.0005}, p_c: 0.9995002499, class: strong, seeds: 3}
  honeycomb_0.31: {geometry: honeycomb, orientation: {rule: random, two_way: 0.31}, p_c: 0.9964941140, class: strong, seeds: 3}
  honeycomb_0.30: {geometry: honeycomb, orientation: {rule: random, two_way: 0.30}, p_c: 1.004159453, class: neither, seeds: 3}
  kagome_0.03: {geometry: kagome, orientation: {rule: random, two_way: 0.03}, p_c: 1.018262134, class: neither}

Near a crossover:
  two_way_0.7: {geometry: square, orientation: {rule: random, two_way: 0.7}, p_c: 0.5882352941, class: strong}
  two_way_0.9: {geometry: square, orientation: {rule: random, two_way: 0.9}, p_c: 0.5263157895, class: strong}
  two_way_0.99: {geometry: square, orientation: {rule: random, two_way: 0.99}, p_c: 0.5025125628, class: strong}

Anisotropic:
  brick_wall:  # the honeycomb
    geometry: square
    orientation: {rule: pattern, tile: "o - o -\n| .\no - o -\n. |"}
    p_c: 0.6527036447
    class: ordinary
  sheared:  # the triangular lattice, on a square torus that is not square to it
    geometry: {vectors: [[1, 0], [0, 1]], sites: [[0, 0]], bonds: [[0, 0, [1, 0]], [0, 0, [0, 1]], [0, 0, [1, 1]]]}
    orientation: undirected
    percolation: site
    p_c: 0.5
    class: ordinary
  long_rungs:  # p + p^3 = 1
    geometry: square
    orientation: {rule: pattern, tile: "o - o - o -\n| . ."}
    p_c: 0.6823278038
    class: ordinary
  doubled_rows:  # p + 1 - (1 - p)^2 = 1
    geometry: {vectors: [[1, 0], [0, 1]], sites: [[0, 0]], bonds: [[0, 0, [1, 0]], [0, 0, [1, 0]], [0, 0, [0, 1]]]}
    orientation: undirected
    p_c: 0.3819660113
    class: ordinary

Disconnected:
  chains: {geometry: square, orientation: {rule: pattern, tile: "o -\n."}, p_c: 1, class: neither}
  strips:
    geometry: square
    orientation: {rule: pattern, tile: "o -\n|\no -\n|\no -\n|\no -\n."}
    p_c: 1
    class: neither
  squares: {geometry: square, orientation: {rule: pattern, tile: "o - o .\n| |\no - o .\n. ."}, p_c: none, class: neither}
  sheets:
    geometry: {vectors: [[1, 0, 0], [0, 1, 0], [0, 0, 1]], sites: [[0, 0, 0]], bonds: [[0, 0, [1, 0, 0]], [0, 0, [0, 1, 0]]]}
    orientation: undirected
    p_c: 0.5
    class: ordinary
    withheld: true
  interleaved:  # two square lattices that never touch
    geometry: {vectors: [[1, 0], [0, 1]], sites: [[0, 0]], bonds: [[0, 0, [1, 1]], [0, 0, [1, -1]]]}
    orientation: undirected
    p_c: 0.5
    class: ordinary

Drifting:
  directed_square: {geometry: square, orientation: forward, p_c: 0.644700185, class: directed}
  directed_triangular: {geometry: triangular, orientation: forward, p_c: 0.47802525, class: directed}
  directed_sites: {geometry: square, orientation: forward, percolation: site, p_c: 0.70548522, class: directed}
  directed_honeycomb:  # two sites in series stand for each site of the square lattice
    {geometry: honeycomb, orientation: forward, percolation: site, p_c: 0.83993167, class: directed}
  directed_at_random:  # directed_square, through the sampler of random arrows
    {geometry: square, orientation: {rule: random, bias: 1}, p_c: 0.644700185, class: directed}
  hidden_drift:  # directed_square, with dead ends whose arrows cancel its mean
    geometry:
      vectors: [[1, 0], [0, 1]]
      sites: [[0, 0], [-0.5, -0.25], [-0.5, -0.75]]
      bonds: [[0, 0, [1, 0]], [0, 0, [0, 1]], [0, 1, [0, 0]], [0, 2, [0, 0]]]
    orientation: forward
    p_c: 0.644700185
    class: directed

Three dimensions:
  cubic_bonds: {geometry: cubic, orientation: undirected, p_c: 0.24881182, class: ordinary}
  cubic_sites: {geometry: cubic, orientation: undirected, percolation: site, p_c: 0.3116077, class: ordinary}
  cubic_diodes: {geometry: cubic, orientation: random, p_c: 0.49762364, class: strong}
  fcc_bonds: {geometry: fcc, orientation: undirected, p_c: 0.12016377, class: ordinary}

More dimensions:
  bonds_4d: {geometry: hypercubic_4, orientation: undirected, p_c: 0.16013122, class: ordinary}
  diodes_4d: {geometry: hypercubic_4, orientation: random, p_c: 0.32026244, class: strong}
  bonds_6d: {geometry: hypercubic_6, orientation: undirected, p_c: 0.09420165, class: ordinary}
  diodes_6d: {geometry: hypercubic_6, orientation: random, p_c: 0.1884033, class: strong}

Undiluted:
  kagome_two_way: {geometry: kagome, orientation: random, percolation: two_way, p_c: 0.048809998, class: strong}
  forward_two_way:  # its dual is directed_square at 1 - p
    geometry: square
    orientation: forward
    percolation: two_way
    p_c: 0
    also: {p_strong: 0.355299815}
    class: directed

Another shape:
  long_torus:  # Pinson's probabilities
    geometry: square
    orientation: undirected
    aspect: [2, 1]
    p_c: 0.5
    also: {R_v_only: 0.5030359, R_h_only: 0.0249495}
    class: ordinary

A scan:
  diagram:  # 0.7 and 0.9 are listed above
    geometry: square
    orientation: random
    scan: {two_way: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8]}
    experiments: [thresholds, clusters, hulls, winding, arms]
    p_c: [0.909090909, 0.833333333, 0.769230769, 0.714285714, 0.666666667, 0.625, 0.555555556]
    class: strong
