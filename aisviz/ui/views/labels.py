"""What nodes, states and rows are called on screen."""

import numpy as np

from aisviz.errors import AisvizError
from aisviz.model import Model, Node, Problem


def title(node: Node) -> str:
    """What a node is called on screen."""
    return node.label or node.name


def state_names(node: Node) -> tuple[str, ...]:
    """What a node's states are called on screen."""
    return node.state_labels or node.states


def given_states(model: Model, parents: tuple[str, ...], row: int) -> list[str]:
    """The states of `parents` in one row of a table over them."""
    names = [state_names(model.nodes[parent]) for parent in parents]
    states = np.unravel_index(row, [len(options) for options in names])
    return [options[state] for options, state in zip(names, states, strict=True)]


def given_text(model: Model, parents: tuple[str, ...], row: int) -> str:
    """One row of a table over `parents`, as "A = yes, B = no"."""
    pairs = zip(parents, given_states(model, parents, row), strict=True)
    return ", ".join(f"{title(model.nodes[parent])} = {state}" for parent, state in pairs)


def free_words(problem: Problem, node: Node) -> str:
    """What a node does while it has no fixed state."""
    if node.kind != "decision":
        return "not observed"
    return "given policy" if node.name in problem.policies else "best policy"


def numbered(model: Model, number: int) -> Node:
    """The node that the page knows by its place in the model, which a rename leaves alone."""
    if not 0 <= number < len(model.nodes):
        raise AisvizError("That node is no longer in the model.")
    return list(model.nodes.values())[number]
