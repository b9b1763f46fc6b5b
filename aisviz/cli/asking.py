"""From the command line's MODEL, -e and -a to a model and a problem."""

import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from aisviz.cli.output import Output
from aisviz.errors import AisvizError, unknown_name
from aisviz.examples import EXAMPLES, example
from aisviz.formats import load
from aisviz.model import Model, Problem


def open_model(options: Namespace) -> Model:
    """The file that MODEL names, or else the example."""
    name: str = options.model
    if name == "-":
        return load(sys.stdin.buffer, "input", encoding=options.encoding)
    if name.isidentifier() and len(name) < 100 and not Path(name).is_file():
        if name not in EXAMPLES:
            raise unknown_name("file or example", name, EXAMPLES)
        return example(name)
    return load(name, encoding=options.encoding)


def ask(options: Namespace, output: Output, decisions_free: bool = False) -> Problem:
    """The question of -e and -a, or with neither the saved one; the output says which."""
    model = open_model(options)
    evidence, actions = _states(model, options.evidence), _states(model, options.action)
    is_saved = False
    if not (evidence or actions or decisions_free or options.no_saved):
        evidence, actions = model.default_evidence, model.default_actions
        is_saved = bool(evidence or actions)
    problem = Problem(model, evidence, actions)
    output.data(
        {"model": model.name, "evidence": evidence, "actions": actions, "saved_question": is_saved}
    )
    output.line(f"Model: {model.name}")
    if is_saved:
        output.line("Asking the question saved with it (-e, -a or --no-saved asks another).")
    elif decisions_free and not (evidence or actions) and model.default_evidence:
        output.line("Its saved evidence is not assumed, as a policy covers every observation.")
    output.line(f"Evidence: {described(evidence)}")
    if model.names("decision") and not (decisions_free and not actions):
        best = dict.fromkeys(problem.free_decisions, "(best policy)")
        output.line(f"Actions: {described({**actions, **best})}")
    return problem


def described(states: Mapping[str, str]) -> str:
    """Evidence or actions, as they are typed."""
    return ", ".join(f"{name}={state}" for name, state in states.items()) or "none"


def _states(model: Model, pairs: list[str]) -> dict[str, str]:
    states: dict[str, str] = {}
    for pair in pairs:
        name, state = _split(model, pair)
        if states.setdefault(name, state) != state:
            raise AisvizError(f"{name!r} is given as both {states[name]!r} and {state!r}.")
    return states


def _split(model: Model, pair: str) -> tuple[str, str]:
    """Split NODE=STATE where that names a node and its state, as either may hold an = itself."""
    splits = [(pair[:at], pair[at + 1 :]) for at, sign in enumerate(pair) if sign == "="]
    if not splits:
        raise AisvizError(f"Expected NODE=STATE, not {pair!r}.")
    splits += [(name.strip(), state.strip()) for name, state in splits]
    known = [(name, state) for name, state in splits if name in model.nodes]
    valid = [(name, state) for name, state in known if state in model.nodes[name].states]
    return (valid or known or splits)[0]


def check_writable(path: str) -> None:
    """Refuse an output file that cannot be written before any long work is done for it."""
    target = Path(path)
    try:
        if target.is_dir() or not target.parent.is_dir():
            cause = "it is a folder" if target.is_dir() else "its folder does not exist"
            raise AisvizError(f"Cannot write {path}: {cause}.")
    except OSError as error:
        raise AisvizError(f"Cannot write {path}: {error.strerror}.") from None
