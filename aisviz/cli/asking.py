"""From the command line's MODEL, -e and -a to a model and a problem."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aisviz.cli.output import Output
from aisviz.errors import AisvizError, unknown_name
from aisviz.examples import EXAMPLES, example
from aisviz.formats import load
from aisviz.model import Model, Node, Problem
from aisviz.model.findings import Finding, describe


def open_model(options: Namespace) -> Model:
    """The file that MODEL names, or else the example."""
    name: str = options.model
    if name == "-":
        return load(sys.stdin.buffer, "input", encoding=options.encoding, slices=options.slices)
    if name.isidentifier() and len(name) < 100 and not Path(name).is_file():
        if name not in EXAMPLES:
            raise unknown_name("file or example", name, EXAMPLES)
        return example(name)
    return load(name, encoding=options.encoding, slices=options.slices)


def ask(options: Namespace, output: Output, decisions_free: bool = False) -> Problem:
    """The question of -e and -a, or with neither the saved one; the output says which."""
    model = open_model(options)
    evidence, actions, do = (
        _states(model, v) for v in (options.evidence, options.action, options.do)
    )
    is_saved = False
    if evidence or actions or do or decisions_free or options.no_saved:
        problem = Problem(model, evidence, actions, do=do)
    else:
        problem = Problem.default(model)
        actions, is_saved = dict(problem.actions), bool(problem.given)
    output.data({"model": model.name, **problem.question, "saved_question": is_saved})
    output.line(f"Model: {model.name}")
    if is_saved:
        output.line("Asking the question saved with it (-e, -a or --no-saved asks another).")
    elif decisions_free and not (evidence or actions) and model.default_evidence:
        output.line("Its saved evidence is not assumed, as a policy covers every observation.")
    output.line(f"Evidence: {described(problem.evidence)}")
    if problem.do:
        output.line(f"Interventions: {described(problem.do)}")
    if model.names("decision") and not (decisions_free and not actions):
        best = dict.fromkeys(problem.free_decisions, "(best policy)")
        output.line(f"Actions: {described({**actions, **best})}")
    return problem


def described(findings: Mapping[str, Finding]) -> str:
    """Evidence or actions, as they are typed."""
    return describe(findings, len(findings)) or "none"


def _states(model: Model, pairs: list[str]) -> dict[str, Any]:
    findings: dict[str, Any] = {}
    for pair in pairs:
        name, text = _split(model, pair)
        if is_negated := name not in model.nodes and name.endswith("!"):
            name = name[:-1] if name[:-1] in model.nodes else name[:-1].strip()
        finding = _finding(model.node(name), text)
        finding = {"not": finding} if is_negated else finding
        if findings.setdefault(name, finding) != finding:
            raise AisvizError(f"{name!r} is given as both {findings[name]!r} and {finding!r}.")
    return findings


def _finding(node: Node, text: str) -> object:
    """A state as it is spelt; otherwise a list of states, or of state:likelihood."""
    parts = [part.strip() for part in text.split(",")]
    if text in node.states or (len(parts) == 1 and ":" not in text):
        return text if text in node.states else parts[0]
    if all(part in node.states or ":" not in part for part in parts):
        return parts
    pairs = [part.rpartition(":") for part in parts]
    if len({state.strip() for state, _, _ in pairs}) < len(pairs):
        raise AisvizError(f"The likelihoods of {node.name!r} name a state twice.")
    try:
        return {state.strip(): float(number) for state, _, number in pairs}
    except ValueError:
        raise unknown_name(f"state of {node.name!r}", text, node.states) from None


def _split(model: Model, pair: str) -> tuple[str, str]:
    """Split NODE=STATE where that names a node and its state, as either may hold an = itself."""
    splits = [(pair[:at], pair[at + 1 :]) for at, sign in enumerate(pair) if sign == "="]
    if not splits:
        raise AisvizError(f"Expected NODE=STATE, not {pair!r}.")
    splits += [(name.strip(), state.strip()) for name, state in splits]
    known = [(name, state) for name, state in splits if name in model.nodes]
    valid = [(name, state) for name, state in known if state in model.nodes[name].states]
    negated = [(name, state) for name, state in splits if name.removesuffix("!") in model.nodes]
    return (valid or known or negated or splits)[0]


def check_writable(path: str) -> None:
    """Refuse an output file that cannot be written before any long work is done for it."""
    target = Path(path)
    try:
        if target.is_dir() or not target.parent.is_dir():
            cause = "it is a folder" if target.is_dir() else "its folder does not exist"
            raise AisvizError(f"Cannot write {path}: {cause}.")
    except OSError as error:
        raise AisvizError(f"Cannot write {path}: {error.strerror}.") from None
