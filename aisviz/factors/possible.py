"""Which states can occur at all, given the zeros in the model's tables and the evidence."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from aisviz.factors.factor import Factor
from aisviz.factors.target import Target

Domains = dict[str, NDArray[np.bool_]]


def possible_states(target: Target) -> Domains | None:
    """For each relevant variable, the states that arc consistency cannot rule out.

    None if that proves the evidence impossible. It does not find every such case.
    """
    domains = {name: np.ones(target.sizes[name], dtype=bool) for name in target.relevant}
    constraints = [factor for factor in target.probabilities if not factor.table.all()]
    touching: defaultdict[str, list[Factor]] = defaultdict(list)
    for factor in constraints:
        for name in factor.scope:
            touching[name].append(factor)
    pending = dict.fromkeys(reversed(constraints))
    while pending:
        factor, _ = pending.popitem()
        allowed = factor.table > 0
        for mask in _masks(factor, domains):
            allowed = allowed & mask
        if not allowed.any():
            return None
        for axis, name in enumerate(factor.scope):
            left = np.moveaxis(allowed, axis, 0).reshape(len(domains[name]), -1).any(axis=1)
            if left.sum() < domains[name].sum():
                domains[name] = np.asarray(left)
                pending.update(dict.fromkeys(f for f in touching[name] if f is not factor))
    return domains


def _masks(factor: Factor, domains: Domains) -> list[NDArray[np.bool_]]:
    last = len(factor.scope) - 1
    return [domains[v].reshape(-1, *[1] * (last - axis)) for axis, v in enumerate(factor.scope)]
