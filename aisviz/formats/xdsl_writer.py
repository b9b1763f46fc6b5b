"""Writing GeNIe's XDSL."""

from xml.etree import ElementTree

import networkx as nx
import numpy as np

from aisviz.errors import AisvizError
from aisviz.formats import table_text, xmltree
from aisviz.formats.portable import Portable
from aisviz.formats.xdsl import EXTRAS
from aisviz.formats.xmltree import add
from aisviz.model import Model, Node
from aisviz.model.findings import as_text
from aisviz.model.gates import effects

_TAGS = {"chance": "cpt", "decision": "decision", "utility": "utility"}
_HALF_WIDTH, _HALF_HEIGHT = 48, 24


def write(model: Model) -> str:
    """The model as XDSL. Names become identifiers that GeNIe accepts, and a property keeps them."""
    portable = Portable(model)
    model, ids, state_ids = portable.model, portable.ids, portable.state_ids
    root = ElementTree.Element("smile", version="1.0", id=portable.name, numsamples="10000")
    add(add(root, "properties"), "property", portable.record, id=EXTRAS)
    nodes = add(root, "nodes")
    # GeNIe needs parents before their children.
    for name in model.order:
        _add_node(nodes, model, model.nodes[name], ids, state_ids[name])
    if saved := {**model.default_evidence, **model.default_actions}:
        case = add(add(root, "cases"), "case", name="Default question")
        for name, state in saved.items():
            add(case, "evidence", node=ids[name], state=state_ids[name][as_text(state)])
    _add_display(add(root, "extensions"), model, ids)
    return xmltree.document(root)


def _add_node(
    nodes: ElementTree.Element,
    model: Model,
    node: Node,
    ids: dict[str, str],
    state_ids: dict[str, str],
) -> None:
    if node.gate == "max":
        raise AisvizError(
            f"GeNIe needs the state of the noisy-max {node.name!r} that means none to come last; "
            "list its states the other way round, or save the model as JSON"
        )
    element = add(nodes, "noisymax" if node.gate else _TAGS[node.kind], id=ids[node.name])
    for index, state in enumerate(node.states):
        label = {"label": node.state_labels[index]} if node.state_labels else {}
        add(element, "state", id=state_ids[state], **label)
    if node.parents:
        add(element, "parents", " ".join(ids[parent] for parent in node.parents))
    if node.table is not None and node.gate:
        _add_effects(element, node, model.parent_nodes(node.name))
    elif node.table is not None:
        tag = "utilities" if node.kind == "utility" else "probabilities"
        add(element, tag, table_text.as_text(node.table))


def _add_effects(element: ElementTree.Element, gate: Node, parents: list[Node]) -> None:
    """GeNIe lists each parent's rows in an order that must end with one that has no effect."""
    causes, leak = effects(gate, parents)
    orders = [np.argsort(rows[:, -1], kind="stable") for rows in causes]
    for parent, rows in zip(parents, causes, strict=True):
        if rows[:, -1].max() < 1:
            raise AisvizError(
                f"GeNIe needs a state of {parent.name!r} with no effect on {gate.name!r}; "
                "save the model as JSON"
            )
    add(element, "strengths", " ".join(str(state) for order in orders for state in order))
    ordered = (rows[order] for rows, order in zip(causes, orders, strict=True))
    add(element, "parameters", table_text.as_text(np.vstack([*ordered, leak])))


def _add_display(extensions: ElementTree.Element, model: Model, ids: dict[str, str]) -> None:
    genie = add(extensions, "genie", version="1.0", app="aisviz", name=model.name)
    if model.description:
        add(genie, "comment", model.description)
    spots = _layered_positions(model)
    for name, node in model.nodes.items():
        element = add(genie, "node", id=ids[name])
        add(element, "name", node.label or name)
        add(element, "interior", color="e5f6f7")
        add(element, "outline", color="000080")
        add(element, "font", color="000000", name="Arial", size="8")
        x, y = map(round, node.position or spots[name])
        box = (x - _HALF_WIDTH, y - _HALF_HEIGHT, x + _HALF_WIDTH, y + _HALF_HEIGHT)
        add(element, "position", " ".join(map(str, box)))


def _layered_positions(model: Model) -> dict[str, tuple[float, float]]:
    """A row for each generation, as GeNIe needs a position for every node."""
    return {
        name: (3 * _HALF_WIDTH * (column + 1), 4 * _HALF_HEIGHT * (row + 1))
        for row, generation in enumerate(nx.topological_generations(model.graph))
        for column, name in enumerate(generation)
    }
