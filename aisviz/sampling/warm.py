"""Compiling the kernels ahead of their first use."""

from aisviz.model import Model, Problem, chance
from aisviz.sampling.rules import rule_named
from aisviz.sampling.sampler import Sampler

_warm: set[str] = set()


def warm_up(rule: str = "var") -> None:
    """Compile a rule's kernels, or load them from disk. The very first time takes seconds."""
    is_own = rule_named(rule).is_own
    if rule not in _warm:
        coin = chance("coin", ["heads", "tails"], [0.5, 0.5])
        call = chance("call", ["right", "wrong"], [[0.9, 0.1], [0.2, 0.8]], "coin")
        problem = Problem(Model([coin, call]), {"call": "right"})
        sampler = Sampler(problem, "lw" if is_own else rule, beta=1)
        sampler.preview(1)  # first, as a page can use it while the rest is compiled
        sampler.step().draws()
        _warm.add(rule)
