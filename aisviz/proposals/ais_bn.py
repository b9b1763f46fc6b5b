"""The first proposal of AIS-BN (Cheng and Druzdzel, 2000): the prior with two heuristics."""

import numpy as np

from aisviz.factors import Proposal, Target
from aisviz.factors.boundary import possible_cells, raised_to
from aisviz.kernels.memory import pilot_draws
from aisviz.kernels.network import drawing_order
from aisviz.model.findings import likelihoods_of
from aisviz.proposals.arcs import prior
from aisviz.proposals.start import Start, StartOptions

_THRESHOLD = 0.04
_FORWARD_SAMPLES = 4096


def ais_bn(target: Target, options: StartOptions) -> Start:
    """Uniform tables for the parents of surprising evidence, and no probability below 0.04."""
    start = prior(target, options).proposal
    structure = start.structure
    possible = possible_cells(target, start, options.zeros)
    uniform = possible / np.maximum(structure.row_totals(possible), 1)
    theta = start.theta.copy()
    for name in _parents_of_surprises(target) - target.decisions:
        theta[structure.cell_slice(name)] = uniform[structure.cell_slice(name)]
    # Past 12 states the thresholds alone would fill half of a row.
    return Start(raised_to(Proposal(structure, theta), np.minimum(uniform / 2, _THRESHOLD)))


def _parents_of_surprises(target: Target) -> set[str]:
    """The parents of each observation whose prior probability is under 1 / (2 × its states)."""
    forward = Target(target.problem.replace(evidence={}), target.policies)
    states, _ = pilot_draws(forward, forward.prior, _FORWARD_SAMPLES)
    drawn = dict(zip(drawing_order(forward, forward.prior.structure), states, strict=True))
    nodes, surprises = target.problem.model.nodes, set()
    for name, finding in target.problem.evidence.items():
        weights = likelihoods_of(nodes[name], finding)
        if weights[drawn[name]].mean() < weights.mean() / 2:
            surprises.add(name)
    return {v for factor in target.likelihoods if factor.node in surprises for v in factor.scope}
