"""GeNIe's multi-attribute utilities: weighted sums, folded into the utility tables below them."""

import ast
import re
from functools import partial

import networkx as nx
import numpy as np

from aisviz.errors import AisvizError, unknown_name
from aisviz.formats import table_text, xmltree
from aisviz.formats.draft import Draft, bounded, located
from aisviz.formats.xmltree import Element
from aisviz.model import Floats

_LONGEST_EXPRESSION = 5000
_NOT_ADDITIVE = "only additive utilities are supported, not products or other expressions"


def fold_weights(draft: Draft, sums: list[Element]) -> None:
    """Scale the utility nodes so that their plain sum is the diagram's total utility."""
    if not sums:
        return
    utilities = [name for name, node in draft.nodes.items() if node.kind == "utility"]
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(utilities)
    for element in sums:
        with located(element.line, name := element.attributes.get("id", "")):
            if name in graph or name in draft.nodes:
                raise AisvizError(f"two nodes are named {name!r}")
        graph.add_node(name)
    constants = {}
    for element in sums:
        with located(element.line, name := element.attributes.get("id", "")):
            parents = bounded("nodes", element.words("parents"))
            for parent in parents:
                if parent in draft.nodes and parent not in graph:
                    raise AisvizError(f"weights that depend on {parent!r} are not supported")
                if parent not in graph:
                    raise unknown_name("parent", parent, graph)
            if len(set(parents)) < len(parents):
                raise AisvizError("it lists a parent twice")
            *weights, constants[name] = _weights(element, parents).tolist()
            for parent, weight in zip(parents, weights, strict=True):
                graph.add_edge(name, parent, weight=weight)
    if not nx.is_directed_acyclic_graph(graph):
        raise AisvizError(f"line {sums[0].line}: the multi-attribute utility nodes form a cycle")
    scale = {name: float(graph.in_degree(name) == 0) for name in graph}
    for name in nx.topological_sort(graph):
        for parent, arc in graph[name].items():
            scale[parent] += scale[name] * arc["weight"]
    offset = sum(scale[name] * constant for name, constant in constants.items() if constant)
    for name in utilities:
        draft.nodes[name].change_table(partial(_scaled, scale[name], offset))
        offset = 0.0


def _scaled(scale: float, offset: float, table: Floats) -> Floats:
    return table * scale + offset


def _weights(element: Element, parents: list[str]) -> Floats:
    """The weight of each parent, then a constant."""
    if element.tag == "mau":
        text = xmltree.decimal_points(element.one("weights"), len(parents))
        return np.append(table_text.numbers(text if parents else "", len(parents)), 0)
    expression = " ".join(element.one("expression").split())
    if len(expression) > _LONGEST_EXPRESSION:
        raise AisvizError(f"its expression is longer than {_LONGEST_EXPRESSION} characters")
    # Numbered names keep identifiers such as `in` from being read as Python's keywords.
    names = {parent: f"_{index}" for index, parent in enumerate(parents)}
    numbered = re.sub(r"(?<![\w.])[^\W\d]\w*", lambda word: names.get(word[0], "_"), expression)
    try:
        if not re.fullmatch(r"[\w .+\-*/()]+", numbered):
            raise AisvizError(_NOT_ADDITIVE)
        return _linear_form(ast.parse(numbered, mode="eval").body, len(parents))
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        raise AisvizError(_NOT_ADDITIVE) from None


def _linear_form(tree: ast.expr, count: int) -> Floats:
    form = np.zeros(count + 1)
    match tree:
        case ast.Constant(int() | float() as value):
            form[-1] = value
            return form
        case ast.Name(name) if name[1:].isdigit():
            form[int(name[1:])] = 1
            return form
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _linear_form(operand, count) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(first, operator, second):
            left, right = _linear_form(first, count), _linear_form(second, count)
            match operator:
                case ast.Add():
                    return left + right
                case ast.Sub():
                    return left - right
                case ast.Mult() if not left[:-1].any():
                    return right * float(left[-1])
                case ast.Mult() if not right[:-1].any():
                    return left * float(right[-1])
                case ast.Div() if right[-1] and not right[:-1].any():
                    return left / float(right[-1])
    raise AisvizError(_NOT_ADDITIVE)
