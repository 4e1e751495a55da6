# A made-up town of one-way streets, which make_streets.py writes. Its arcs also open in order of speed.
#
#   snakemake --cores 2 --configfile examples/streets.yaml

study: streets
only: [streets]

networks:
  streets:
    file: examples/streets.graphml
    percolation: arc
    samples: 4000
    order: speed
    nulls: 20  # shuffled copies, whose bands are drawn on the curves
