"""Seeded small random diagrams, questions and proposals, small enough to enumerate."""

from dataclasses import replace

import numpy as np

from aisviz.factors import Proposal, Structure
from aisviz.model import Model, Problem, chance, decision, utility
from tests.support.enumeration import Enumeration


def random_model(
    seed, chances=5, decisions=0, utilities=0, max_states=3, max_parents=2, zeros=0.15, signed=True
):
    """A diagram whose nodes are listed in a shuffled order.

    `zeros` is the share of impossible table entries. One node in ten has a single state.
    Utilities are whole numbers, some of them 0, and negative ones too if `signed`.
    """
    rng = np.random.default_rng(seed)
    names = [f"X{i}" for i in range(chances)] + [f"D{i}" for i in range(decisions)]
    sizes, nodes = {}, []

    def some_parents(least=0):
        count = min(len(sizes), rng.integers(least, max_parents + 1))
        return [str(name) for name in rng.permutation(list(sizes))[:count]]

    for name in map(str, rng.permutation(names)):
        parents = some_parents(least=int(rng.random() < 0.7))
        size = 1 if rng.random() < 0.1 else int(rng.integers(2, max_states + 1))
        states = [f"s{k}" for k in range(size)]
        if name.startswith("D"):
            nodes.append(decision(name, states, parents))
        else:
            shape = (*(sizes[parent] for parent in parents), size)
            nodes.append(chance(name, states, random_table(rng, shape, zeros), parents))
        sizes[name] = size
    for i in range(utilities):
        parents = some_parents(least=1)
        table = rng.integers(-6 if signed else 0, 10, [sizes[parent] for parent in parents])
        nodes.append(utility(f"U{i}", table, parents))
    return Model([nodes[i] for i in rng.permutation(len(nodes))], name=f"random {seed}")


def random_table(rng, shape, zeros=0.0):
    """Rows of probabilities along the last axis. The largest entry of a row is never zeroed."""
    table = rng.random(shape) + 0.05
    table *= (rng.random(shape) >= zeros) | (table == table.max(axis=-1, keepdims=True))
    return table / table.sum(axis=-1, keepdims=True)


def random_problem(seed, observed=2, fixed=1.0, **shape):
    """A question about `random_model(seed, **shape)` whose evidence comes from one forward draw.

    `fixed` is the share of decisions with an action. With all of them fixed the evidence is
    always possible; otherwise the optimal policy may never lead to it.
    """
    model = random_model(seed, **shape)
    rng = np.random.default_rng([seed, 1])
    drawn = {}
    for name in model.order:
        node = model.nodes[name]
        if node.kind != "utility":
            row = None if node.table is None else node.table[tuple(drawn[p] for p in node.parents)]
            drawn[name] = rng.choice(len(node.states), p=row)

    def states_of(names):
        return {str(name): model.nodes[name].states[drawn[name]] for name in names}

    evidence = states_of(rng.permutation(model.names("chance"))[:observed])
    actions = states_of(name for name in model.names("decision") if rng.random() < fixed)
    return Problem(model, evidence, actions)


def random_structure(target, seed, max_parents=2):
    """Other arcs and another order for the variables that affect G; the rest keep their own."""
    rng = np.random.default_rng([seed, 2])
    parents = {}
    for name in map(str, rng.permutation(target.relevant)):
        count = rng.integers(0, max_parents + 1)
        parents[name] = [str(other) for other in rng.permutation(list(parents))[:count]]
    own = target.prior.structure
    parents |= {name: own.parents[name] for name in own.order if name not in parents}
    return Structure(parents, own.states)


def random_proposal(structure, seed, zeros=0.0):
    """Random tables for a structure."""
    rng = np.random.default_rng([seed, 3])
    tables = {name: random_table(rng, shape, zeros) for name, shape in structure.shapes.items()}
    return Proposal.from_tables(structure, tables)


def random_question(seed, **shape):
    """A possible question with gates, an intervention, and each kind of evidence."""
    rng = np.random.default_rng([seed, 4])
    model = random_model(seed, **{"chances": 7, "max_parents": 3} | shape)
    nodes = dict(model.nodes)
    for name in map(str, rng.permutation(model.names("chance"))[:3]):
        node = nodes[name]
        rows = 1 + sum(len(nodes[parent].states) for parent in node.parents)
        table = random_table(rng, (rows, len(node.states)), zeros=0.15)
        nodes[name] = replace(node, table=table, gate=str(rng.choice(["min", "max"])))
    model = Model(nodes.values())
    forced, seen, listed, weighed = (nodes[k] for k in rng.permutation(model.names("chance"))[:4])
    actions = {name: str(rng.choice(nodes[name].states)) for name in model.names("decision")}
    problem = Problem(model, actions=actions, do={forced.name: str(rng.choice(forced.states))})
    everything = Enumeration(problem)
    row = rng.choice(len(everything.p), p=everything.p / everything.p.sum())

    def drawn(node):
        return node.states[everything.states[node.name][row]]

    likelihoods = {s: 3 * rng.random() * (rng.random() < 0.8) for s in weighed.states}
    evidence = {
        seen.name: drawn(seen),
        listed.name: [drawn(listed), listed.states[0]],
        weighed.name: likelihoods | {drawn(weighed): 0.2 + 3 * rng.random()},
    }
    return problem.replace(evidence=evidence)
