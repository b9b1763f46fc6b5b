"""Generated networks with rare evidence, on which likelihood weighting does badly."""

import itertools
import random

from aisviz import Model, Problem, chance


def hard_network(seed, layers=5, width=7, zeros=0.0):
    """Layers of mostly calm nodes with sharp tables. The last layer is seen in an unusual draw.

    `zeros` is the share of rows with an impossible state. Only `random.random` is used, as Python
    promises to keep its stream.
    """
    uniform = random.Random(seed).random
    nodes, drawn, above = [], {}, []

    def row_for(given, size):
        usual = min(max(given, default=0), size - 1)
        weights = [1.0 if state == usual else 0.005 + 0.1 * uniform() ** 2 for state in range(size)]
        if uniform() < zeros:
            weights[(usual + 1) % size] = 0.0
        return [weight / sum(weights) for weight in weights]

    for layer in range(layers):
        for place in range(width):
            size, count = 2 + (uniform() < 0.4), 1 + (uniform() < 0.6)
            near = [above[(place + step) % width] for step in range(3)] if above else []
            parents = sorted(near, key=lambda _: uniform())[:count]
            contexts = itertools.product(*(range(len(parent.states)) for parent in parents))
            rows = {given: row_for(given, size) for given in contexts}
            name, names = f"N{layer}_{place}", [parent.name for parent in parents]
            nodes.append(chance(name, ["calm", "odd", "wild"][:size], [*rows.values()], names))
            flattened = [p**0.4 for p in rows[tuple(drawn[parent] for parent in names)]]
            point = uniform() * sum(flattened)
            drawn[name] = sum(point >= edge for edge in itertools.accumulate(flattened))
        above = nodes[-width:]
    evidence = {node.name: node.states[drawn[node.name]] for node in above}
    return Problem(Model(nodes, name=f"hard {seed}"), evidence)
