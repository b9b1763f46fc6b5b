"""Sampling a small problem before, during and after learning, with no compiled code.

It runs on the textbook's NumPy, so that it is ready before the kernels are.
"""

from dataclasses import dataclass

import numpy as np

from aisviz.factors import Proposal
from aisviz.sampling.textbook import Samples, draw, g_of
from aisviz.sampling.textbook_em import expected_counts
from aisviz.scoring.spread import RUNS, SAMPLES, Spread
from aisviz.truth import Truth

STEPS, BATCH = 20, 25


@dataclass(frozen=True, eq=False)
class Showing:
    """Runs from one set of tables. Each of the `states` is (runs, samples)."""

    proposal: Proposal
    states: Samples
    spread: Spread


def demonstrate(truth: Truth, seed: int = 0) -> list[Showing]:
    """Runs from the prior, and then from the tables after each step of the rule `em`.

    The learnt tables share their random numbers, so that only the learning changes a sample.
    """
    target, random = truth.target, np.random.default_rng(seed)
    variables = len(target.relevant)
    for_prior, for_learnt = random.random((2, variables, RUNS * SAMPLES))

    def show(proposal: Proposal) -> Showing:
        z, f = draw(target, dict(proposal), for_prior if proposal is target.prior else for_learnt)
        weights = (g_of(target, z) / f / truth.value).reshape(RUNS, SAMPLES)
        states = {name: chosen.reshape(RUNS, SAMPLES) for name, chosen in z.items()}
        return Showing(proposal, states, Spread(weights, 1.0, truth.log10_value))

    steps = expected_counts(target, random.random((STEPS, variables, BATCH)))
    learnt = (Proposal.from_tables(target.prior.structure, theta) for _, theta in steps)
    return [show(target.prior), *map(show, learnt)]
