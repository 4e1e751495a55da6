"""MOVED"""

from sccperc.methods.experiments import EXPERIMENTS as EXPERIMENTS
from sccperc.methods.experiments import experiment_for as experiment_for
from sccperc.sampling.experiment import Experiment as Experiment
from sccperc.sampling.experiment import Task as Task
