"""The value of policies by plain forward sampling, straight from the model's tables."""

import networkx as nx
import numpy as np


def simulated(model, policies, samples, seed=0):
    """The mean total utility, and its standard error."""
    sources = {name: policies.get(name, node) for name, node in model.nodes.items()}
    graph = nx.DiGraph({name: source.parents for name, source in sources.items()}).reverse()
    rng, drawn, total = np.random.default_rng(seed), {}, np.zeros(samples)
    for name in nx.topological_sort(graph):
        rows = sources[name].table[tuple(drawn[parent] for parent in sources[name].parents)]
        if model.nodes[name].kind == "utility":
            total += rows
        else:
            drawn[name] = (rng.random((samples, 1)) > rows.cumsum(axis=-1)[..., :-1]).sum(axis=1)
    return total.mean(), total.std() / samples**0.5
