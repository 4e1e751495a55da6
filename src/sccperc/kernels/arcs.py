"""MOVED"""

from sccperc.kernels.search import ARC as ARC
from sccperc.kernels.search import arc_list as arc_list
from sccperc.kernels.search import cluster_of as cluster_of
from sccperc.kernels.search import keys_in_play as keys_in_play
from sccperc.kernels.search import label_clusters as label_clusters
from sccperc.kernels.search import search_arcs as search_arcs
