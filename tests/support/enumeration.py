"""Reference answers from listing every assignment, read straight from the model's tables."""

import itertools
import math

import networkx as nx
import numpy as np


class Enumeration:
    """Every assignment z of a problem. Free decisions need `policies`, a dict of `Policy`.

    `states[name]`, `p` = P(z, o), `utility` and `g` are arrays with one entry an assignment.
    """

    def __init__(self, problem, policies=None):
        model = self.model = problem.model
        self.problem = problem
        policies = {**(policies or {}), **problem.policies}
        certain = {k: v for k, v in problem.evidence.items() if isinstance(v, str)}
        fixed = {**certain, **problem.actions, **problem.do}
        choices = {
            name: [node.states.index(fixed[name])] if name in fixed else range(len(node.states))
            for name, node in model.nodes.items()
            if node.states
        }
        grid = np.array(list(itertools.product(*choices.values())))
        self.states = {name: grid[:, column] for column, name in enumerate(choices)}
        self.p = np.ones(len(grid))
        self.utility = np.full(len(grid), problem.utility_shift if problem.has_utility else 1.0)
        self.priors = {}
        causes = nx.DiGraph()
        for name, node in model.nodes.items():
            if name in problem.actions or name in problem.do:
                continue
            source = policies[name] if node.kind == "decision" else node
            causes.add_node(name)
            causes.add_edges_from((parent, name) for parent in source.parents)
            if node.kind == "utility":
                self.utility = self.utility + self.look_up(node.table, node.parents)
            elif node.kind == "potential":
                self.p = self.p * self.look_up(node.table, node.parents)
            else:
                table = gate_table(model, node) if node.gate else source.table
                self.priors[name] = self.look_up(table, (*source.parents, name))
                self.p = self.p * self.priors[name]
        for name in problem.evidence.keys() - certain.keys():
            finding, states = problem.evidence[name], model.nodes[name].states
            weights = [finding[s] if isinstance(finding, dict) else s in finding for s in states]
            self.p = self.p * self.look_up(np.array(weights), [name])
        weighted = [*problem.evidence, *model.names("utility"), *model.names("potential")]
        above = {v for name in weighted for v in nx.ancestors(causes, name)}
        self.relevant = above.union(problem.evidence) - set(fixed)
        self.irrelevant = set(choices) - self.relevant - set(fixed)
        self.g = self.p * self.utility
        self.value = self.g.sum()
        self.evidence = self.p.sum()

    def look_up(self, table, scope):
        """The entry of `table` that each assignment uses."""
        return table[tuple(self.states[name] for name in scope)]

    def sum_onto(self, weights, scope):
        """The table over `scope` of sums of `weights`."""
        table = np.zeros([len(self.model.nodes[name].states) for name in scope])
        np.add.at(table, tuple(self.states[name] for name in scope), weights)
        return table

    @property
    def expected_utility(self):
        return self.value / self.evidence

    @property
    def marginals(self):
        return {
            name: dict(zip(node.states, self.sum_onto(self.p, [name]) / self.evidence, strict=True))
            for name, node in self.model.nodes.items()
            if node.states
        }

    def density(self, proposal):
        """f(z), with the variables that do not affect G drawn from their priors."""
        f = np.ones_like(self.p)
        for name in self.irrelevant:
            f = f * self.priors[name]
        for name in self.relevant:
            f = f * self.look_up(proposal[name], proposal.structure.family(name))
        return f

    def variance(self, proposal):
        f, used = self.density(proposal), self.g != 0
        if (f[used] == 0).any():
            return math.inf
        return (self.g[used] ** 2 / f[used]).sum() - self.value**2

    def optimal_joint(self, scope):
        """The marginal of f* = |g| / Σ|g| over `scope`; all 0 if g is."""
        return self.sum_onto(np.abs(self.g), scope) / (np.abs(self.g).sum() or 1.0)


def gate_table(model, node):
    """A noisy-max as a plain table, by listing the effect that each cause may have."""
    sizes = [len(model.nodes[parent].states) for parent in node.parents]
    starts, size = np.cumsum([0, *sizes]), len(node.states)
    table = np.zeros([*sizes, size])
    for given in np.ndindex(*sizes):
        rows = [node.table[start + state] for start, state in zip(starts, (*given, 0), strict=True)]
        for effects in itertools.product(range(size), repeat=len(rows)):
            chance = math.prod(row[effect] for row, effect in zip(rows, effects, strict=True))
            table[given][{"min": min, "max": max}[node.gate](effects)] += chance
    return table


def best_expected_utility(problem, order):
    """The maximum expected utility with no forgetting, by rolling back the whole decision tree.

    The decisions are taken in `order`. No evidence may depend on a free decision.
    """
    model = problem.model

    class Anything:
        parents = ()

        def __init__(self, name):
            self.table = np.ones(len(model.nodes[name].states))

    listed = Enumeration(problem, {name: Anything(name) for name in problem.free_decisions})
    steps = []
    for name in order:
        steps += [parent for parent in model.nodes[name].parents if parent not in steps] + [name]

    def roll_back(rows, depth):
        if depth == len(steps):
            return listed.g[rows].sum(), listed.p[rows].sum()
        column = listed.states[steps[depth]]
        branches = [roll_back(rows[column[rows] == k], depth + 1) for k in set(column[rows])]
        if steps[depth] in problem.free_decisions:
            return max(branches)
        return tuple(np.sum(branches, axis=0))

    value, evidence = roll_back(np.arange(len(listed.p)), 0)
    return value / evidence
