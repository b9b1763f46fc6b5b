"""The commands about a model itself: `info` and `convert`."""

import itertools
import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from typing import get_args

from aisviz.cli.asking import described, open_model
from aisviz.cli.output import Output
from aisviz.errors import AisvizError
from aisviz.examples import EXAMPLES, example
from aisviz.formats import dumps, save
from aisviz.model import Kind, Model
from aisviz.model.gates import row_causes


def info(options: Namespace, output: Output) -> None:
    """Describe a model or one of its nodes, or list the examples."""
    if options.model is None:
        if options.node:
            raise AisvizError("--node needs a MODEL.")
        rows = [{"example": name, "description": example(name).description} for name in EXAMPLES]
        output.data({"examples": rows})
        output.table(rows)
    elif options.node:
        _node(open_model(options), options.node, output)
    else:
        _model(open_model(options), output)


def _model(model: Model, output: Output) -> None:
    counts = {kind: len(model.names(kind)) for kind in get_args(Kind)}
    nodes = model.nodes.values()
    cells = sum(node.table.size for node in nodes if node.table is not None)
    arcs = model.graph.number_of_edges()
    fields = ("name", "kind", "label", "states", "parents")
    output.data(
        {
            "model": model.name,
            "description": model.description,
            **counts,
            "arcs": arcs,
            "cells": cells,
            "evidence": model.default_evidence,
            "actions": model.default_actions,
            "do": model.default_do,
            "nodes": [{field: getattr(node, field) for field in fields} for node in nodes],
        }
    )
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    output.line(f"{model.name}: {kinds} nodes; {arcs:,} arcs; {cells:,} table cells", "bold")
    if model.description:
        output.line(" ".join(model.description.split()))
    if saved := {**model.default_evidence, **model.default_actions}:
        output.line(f"Saved question: {described(saved)}")
    if model.default_do:
        output.line(f"Saved interventions: {described(model.default_do)}")
    has_labels = any(node.label for node in nodes)
    output.table(
        {"node": node.name}
        | ({"label": node.label} if has_labels else {})
        | {"kind": node.kind, "states": ", ".join(node.states), "parents": ", ".join(node.parents)}
        for node in nodes
    )


def _node(model: Model, name: str, output: Output) -> None:
    node = model.node(name)
    fields = ("name", "kind", "label", "states", "parents", "table")
    output.data({field: getattr(node, field) for field in fields})
    output.line(f"{name}: {node.kind} node, given {', '.join(node.parents) or 'nothing'}", "bold")
    if node.table is None:
        output.line(f"Actions: {', '.join(node.states)}")
        return
    given: Iterable[str] = node.parents
    contexts: Iterable[tuple[str, ...]] = itertools.product(*model.parent_states(name).values())
    if node.gate:
        output.data({"gate": node.gate})
        output.line("It is a noisy-max: each row is the effect of one cause alone.")
        given, contexts = ["cause"], (("=".join(c),) for c in row_causes(model.parent_nodes(name)))
    headings = [*given, *([f"{name}={state}" for state in node.states] or [name])]
    rows = node.table.reshape(-1, len(node.states) or 1).tolist()
    output.table(
        dict(zip(headings, [*context, *row], strict=False))
        for context, row in zip(contexts, rows, strict=True)
    )


def convert(options: Namespace, output: Output) -> None:
    """Write a model in another format."""
    model = open_model(options)
    if options.target == "-":
        if output.as_json:
            raise AisvizError("--json cannot be used when the model itself is printed.")
        sys.stdout.buffer.write(dumps(model, options.format or "json").encode())
        return
    if os.path.lexists(options.target) and not options.force:
        raise AisvizError(f"{options.target} exists; --force replaces it.")
    save(model, options.target, options.format)
    output.data({"model": model.name, "file": options.target})
    output.line(f"Wrote {model.name} to {options.target}.")
