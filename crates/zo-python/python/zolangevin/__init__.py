"""Bayesian inference for black-box log-densities: no gradients, no tuning, few evaluations.

>>> import zolangevin as zo
>>> run = zo.sample(lambda x: -0.5 * x @ x, [1.0, 1.0], seed=1, progress=False)
>>> run.converged
True
"""

from . import lsi
from ._native import SamplingError, __version__
from ._paper import Schedule, Selection, gradient, schedule, select
from ._run import Run, Summary
from ._sample import last_run, load, resume, sample

__all__ = [
    "Run",
    "SamplingError",
    "Schedule",
    "Selection",
    "Summary",
    "__version__",
    "gradient",
    "last_run",
    "load",
    "lsi",
    "resume",
    "sample",
    "schedule",
    "select",
]
