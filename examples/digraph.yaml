# The random digraph. A size is the number of sites N, and p is the mean out-degree.
#
#   snakemake --cores 2 --configfile examples/digraph.yaml

study: digraph
scale: quick
only: [digraph]

lattices:
  digraph: {geometry: complete}
