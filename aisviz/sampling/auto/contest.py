"""Trying each method briefly, and choosing the one that promises the least error for its cost."""

from collections.abc import Sequence

from aisviz.factors import Target
from aisviz.sampling.auto.methods import Annealed, Buckets, LearntTables, Method
from aisviz.sampling.budget import Budget

_PILOTS_END = 0.55
"""No method is set up that would leave less than this share of the time."""
_STILL_IN = 300
"""Larger tables may yet win if their pilot's loss is within this factor of the best."""
_VAGUE = 0.15
"""A winner whose pilot has a larger relative error has not shown that it is the best."""


def contest(target: Target, budget: Budget, seed: int, max_cells: float) -> list[Method]:
    """The methods that were tried, best first. The best is ready to spend the rest."""
    tried: list[Method] = []
    tables, allowed = len(target.probabilities), budget.seconds_left * _PILOTS_END
    for kind in (Method, Annealed, Buckets, LearntTables):
        method = kind(target, budget, seed, max_cells)
        if tried and budget.seconds_left - method.set_up_seconds * tables < allowed:
            continue
        budget.report_set_up()
        budget.compile(method.rule)
        method.prepare()
        budget.report_set_up()
        method.try_out()
        if method.is_exact:
            return [method]
        tried.append(method)

    leader = ranked(tried)[0]
    pilots = [method.pilot for method in tried]
    strengthened = None
    for method in (method for method in tried if isinstance(method, Buckets)):
        is_close = method.pilot.loss(pilots) <= _STILL_IN * leader.pilot.loss(pilots)
        if (is_close or leader.pilot.noise > _VAGUE) and method.strengthen():
            method.try_out()
            strengthened = method
    tried = ranked(tried)
    if tried[0] is not strengthened:
        tried[0].strengthen()
    return tried


def ranked(tried: Sequence[Method]) -> list[Method]:
    """Best first. Where nothing has any weight, annealing has the best hope of finding some."""
    pilots = [method.pilot for method in tried]
    return sorted(tried, key=lambda m: (not m.is_exact, m.pilot.loss(pilots), m.name != "annealed"))
