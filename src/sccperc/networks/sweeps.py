"""MOVED"""

from sccperc.networks import OpenGraph as OpenGraph
