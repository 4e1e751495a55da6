"""MOVED"""

from sccperc.networks import NetworkFindings as NetworkFindings
from sccperc.networks import analyse_network as analyse_network
