"""Models from pgmpy and pyAgrum objects. Neither library is imported."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from aisviz.errors import AisvizError, AisvizWarning
from aisviz.formats.draft import Draft, DraftNode
from aisviz.model import Floats, Kind, Model


def from_pgmpy(network: Any) -> Model:
    """Convert a pgmpy `DiscreteBayesianNetwork`. Names and states become strings."""
    classes = {base.__name__ for base in type(network).__mro__}
    if not classes & {"DiscreteBayesianNetwork", "BayesianNetwork"} or any(
        name.startswith(("Functional", "LinearGaussian")) for name in classes
    ):
        raise AisvizError(
            f"from_pgmpy needs a DiscreteBayesianNetwork, not {type(network).__name__}."
        )
    cpds = {cpd.variable: cpd for cpd in network.get_cpds()}
    for name in network.nodes():
        if name not in cpds:
            raise AisvizError(f"The pgmpy node {name!r} has no table.")
        if set(cpds[name].variables[1:]) != set(network.predecessors(name)):
            raise AisvizError(f"The table of the pgmpy node {name!r} does not match its arcs.")
    draft = Draft(str(network.name))
    for name in network.nodes():
        cpd = cpds[name]
        table = np.asarray(cpd.values, dtype=np.float64)
        for axis, parent in enumerate(cpd.variables[1:], start=1):
            table = table.take(_parent_order(cpd, cpds[parent]), axis=axis)
        states = [str(state) for state in cpd.state_names[name]]
        parents = [str(parent) for parent in cpd.variables[1:]]
        entries = np.moveaxis(table, 0, -1).reshape
        draft.add(DraftNode(str(name), "chance", None, states, parents, entries))
    return _built(draft)


def _parent_order(cpd: Any, parent: Any) -> list[int]:
    """Where a child's table has each state of its parent, as each table lists them anew."""
    own, seen = parent.state_names[parent.variable], cpd.state_names[parent.variable]
    if set(own) == set(seen):
        return [seen.index(state) for state in own]
    # A table made without state names numbers them.
    if list(range(len(own))) in (own, seen) and len(own) == len(seen):
        return list(range(len(own)))
    raise AisvizError(
        f"The tables of {cpd.variable!r} and {parent.variable!r} disagree on the latter's states."
    )


def from_pyagrum(network: Any) -> Model:
    """Convert a pyAgrum `BayesNet` or `InfluenceDiagram`."""
    is_diagram = hasattr(network, "isDecisionNode")
    if not is_diagram and not hasattr(network, "cpt"):
        raise AisvizError(
            f"from_pyagrum needs a BayesNet or an InfluenceDiagram, not {type(network).__name__}."
        )
    draft = Draft(network.propertyWithDefault("name", ""))
    for key in sorted(network.nodes()):
        variable = network.variable(key)
        name = variable.name()
        kind: Kind = "chance"
        if is_diagram and not network.isChanceNode(key):
            kind = "decision" if network.isDecisionNode(key) else "utility"
        node = DraftNode(name, kind, None, [] if kind == "utility" else list(variable.labels()))
        node.label = variable.description() if variable.description() not in ("", name) else None
        if kind == "decision":
            node.parents = [
                network.variable(other).name() for other in sorted(network.parents(key))
            ]
            draft.add(node)
            continue
        tensor = network.utility(key) if kind == "utility" else network.cpt(key)
        # The array's axes are the tensor's variables in reverse, so the node's own is last.
        node.parents = list(tensor.names[:0:-1])
        node.table = partial(_entries, tensor)
        draft.add(node)
    return _built(draft)


def _entries(tensor: Any, shape: tuple[int, ...]) -> Floats:
    """A tensor's numbers. Gates and aggregators store none, so they are copied to a plain one."""
    plain = type(tensor)()
    for variable in tensor.variablesSequence():
        plain.add(variable)
    return np.array(plain.fillWith(tensor).toarray(), dtype=np.float64).reshape(shape)


def _built(draft: Draft) -> Model:
    model = draft.build()
    for repair in draft.warnings:
        warnings.warn(f"{repair}.", AisvizWarning, stacklevel=3)
    return model
