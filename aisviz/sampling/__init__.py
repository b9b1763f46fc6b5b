"""Drawing samples, adapting the proposal, and judging the result."""

from aisviz.lazy import lazy_names
from aisviz.sampling.draws import Draws
from aisviz.sampling.estimation import estimate
from aisviz.sampling.result import Result
from aisviz.sampling.rules import RULES, Rule, install_rule, register_rule
from aisviz.sampling.sampler import Sampler
from aisviz.sampling.schedules import Schedule, geometric, linear
from aisviz.sampling.settings import CHOICES, Settings
from aisviz.sampling.step import Step
from aisviz.sampling.totals import Totals
from aisviz.sampling.warm import warm_up

__all__ = [
    "CHOICES",
    "RULES",
    "Draws",
    "Result",
    "Rule",
    "Sampler",
    "Schedule",
    "Settings",
    "Step",
    "Totals",
    "estimate",
    "geometric",
    "install_rule",
    "linear",
    "register_rule",
    "warm_up",
]


# Programs import these from here.
__getattr__ = lazy_names(
    __name__, {"scoring": "GroundTruth Reference Scorer Scores able_to_score ground_truth"}
)
