# The Manhattan lattice in three dimensions. Each line of bonds runs one way, against its four neighbours.
# The cell is 2 x 2 x 2 sites, so a side of the torus has 2 L sites.
#
#   snakemake --cores 2 --configfile examples/manhattan_3d.yaml

study: manhattan_3d
scale: quick
only: [manhattan_3d]

lattices:
  manhattan_3d:
    geometry:
      vectors: [[2, 0, 0], [0, 2, 0], [0, 0, 2]]
      sites: [[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0], [0.5, 0.5, 0],
              [0, 0, 0.5], [0.5, 0, 0.5], [0, 0.5, 0.5], [0.5, 0.5, 0.5]]
      bonds: [  # from-site, to-site, and the cell that the to-site is in: two lines each for x, y and z
        [0, 1, [0, 0, 0]], [1, 0, [1, 0, 0]], [2, 3, [-1, 0, 0]], [3, 2, [0, 0, 0]],
        [4, 5, [-1, 0, 0]], [5, 4, [0, 0, 0]], [6, 7, [0, 0, 0]], [7, 6, [1, 0, 0]],
        [0, 2, [0, 0, 0]], [1, 3, [0, -1, 0]], [2, 0, [0, 1, 0]], [3, 1, [0, 0, 0]],
        [4, 6, [0, -1, 0]], [5, 7, [0, 0, 0]], [6, 4, [0, 0, 0]], [7, 5, [0, 1, 0]],
        [0, 4, [0, 0, 0]], [1, 5, [0, 0, -1]], [2, 6, [0, 0, -1]], [3, 7, [0, 0, 0]],
        [4, 0, [0, 0, 1]], [5, 1, [0, 0, 0]], [6, 2, [0, 0, 0]], [7, 3, [0, 0, 1]],
      ]
    orientation: {rule: forward}  # each bond points as it is listed
