"""MOVED"""

from sccperc.sampling.experiments.arms import ArmsSampler  # noqa
