"""MOVED"""

from sccperc.methods.paper.cluster_sizes import BoardClusters as BoardClusters
from sccperc.methods.paper.cluster_sizes import Clusters as Clusters
