"""MOVED"""

from sccperc.lattices.model import build_model as build_model
