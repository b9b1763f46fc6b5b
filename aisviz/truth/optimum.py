"""The optimal sampling distribution f* ∝ |g|, as tables for a given structure."""

from functools import cached_property

import numpy as np

from aisviz.errors import TooLargeError
from aisviz.factors import Proposal, Structure, Target
from aisviz.model import Floats
from aisviz.model.tables import read_only
from aisviz.truth.magnitude import magnitude
from aisviz.truth.sums import Product, marginals_beyond
from aisviz.truth.variance import SecondMoment, conditional, squared


class Optimum:
    """The marginals of f* over each family of a structure, from one backward pass."""

    def __init__(self, target: Target, structure: Structure, joint: Product) -> None:
        self._target, self._structure, self._joint = target, structure, joint
        self._magnitude = magnitude(target, joint.max_cells)
        # A variable that does not affect G and has its own parents needs no elimination.
        relevant = set(target.relevant)
        self._logs = self._family_marginals(
            [
                name
                for name in structure.order
                if name in relevant or set(structure.family(name)) != set(target.priors[name].scope)
            ]
        )
        theta = target.prior_on(structure)
        for name, log in self._logs.items():
            table, best = structure.table(theta, name), conditional(log)
            table[...] = np.where(best.any(axis=-1, keepdims=True), best, table)
        self.proposal = Proposal(structure, theta)

    @cached_property
    def row_mass(self) -> Floats:
        """The probability of each row's parent states.

        The rows of variables that do not affect G count as equally likely if those variables
        would take the elimination past its budget.
        """
        structure = self._structure
        try:
            more = self._family_marginals([v for v in structure.order if v not in self._logs])
        except TooLargeError:
            more = {}
        logs = self._logs | more
        mass = np.empty(structure.rows)
        for name in structure.order:
            rows = mass[structure.row_slice(name)]
            rows[:] = np.exp(logs[name]).sum(axis=-1).ravel() if name in logs else 1 / len(rows)
        return read_only(mass)

    @cached_property
    def second_moment(self) -> SecondMoment:
        """Σ g²/f as a plain product, which has a backward pass."""
        once = self._magnitude
        again = magnitude(self._target, once.max_cells, besides=once)
        square = squared(self._joint).times(once).times(again)
        return SecondMoment(self._target, self._structure, square)

    def _family_marginals(self, names: list[str]) -> dict[str, Floats]:
        if not names:
            return {}
        families = [self._structure.family(name) for name in names]
        logs = marginals_beyond(self._joint.times(self._magnitude), self._target, families)
        return dict(zip(names, logs, strict=True))
