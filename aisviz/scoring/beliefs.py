"""What a problem says of each node: exact marginals, and the expected utility of each action."""

import math
from contextlib import suppress

import numpy as np

from aisviz.errors import AisvizError
from aisviz.model import Floats
from aisviz.sampling import Sampler
from aisviz.scoring.reference import QUICK_TRUTH_CELLS, GroundTruth
from aisviz.truth import exact


class Beliefs:
    """Rows by node, with NaN for what cannot be had. They are slow to find: do so in a worker.

    Attributes:
        known: The exact marginals, or those of a reference estimate.
        values: For each decision, the expected utility if each action is always taken.
    """

    def __init__(self, truth: GroundTruth) -> None:
        self.target, self.is_exact = truth.target, truth.is_exact
        self.expected_utility = truth.expected_utility
        nodes = truth.problem.model.nodes
        self.known = {name: np.full(len(n.states), np.nan) for name, n in nodes.items() if n.states}
        with suppress(AisvizError):
            self.known = {name: np.array([*row.values()]) for name, row in truth.marginals.items()}
        self.values = {
            name: np.array([self._value_of(name, action) for action in nodes[name].states])
            for name in truth.problem.model.names("decision")
        }

    def sampled(self, sampler: Sampler, run: int) -> dict[str, tuple[Floats, Floats]]:
        """One run's marginals and their standard errors, for the nodes that it samples."""
        shares, errors = sampler.marginal_shares(run)
        edges = np.cumsum([self.target.sizes[name] for name in sampler.setup.order], dtype=int)
        rows = zip(np.split(shares, edges), np.split(errors, edges), strict=True)
        return dict(zip(sampler.setup.order, rows, strict=False))

    def _value_of(self, decision: str, action: str) -> float:
        problem = self.target.problem
        if not (self.is_exact and problem.has_utility):
            return math.nan
        try:
            taken = problem.replace(actions={**problem.actions, decision: action})
            return exact(taken, QUICK_TRUTH_CELLS).expected_utility or 0.0
        except AisvizError:  # such as evidence that this action rules out
            return math.nan
