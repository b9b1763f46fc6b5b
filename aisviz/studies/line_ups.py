"""The two line-ups of rules in the paper's experiment (its section 6)."""

from typing import Any

from aisviz.examples import example
from aisviz.model import Problem
from aisviz.studies.fingerprint import problem_fingerprint

# The paper does not give its β. These suit our reconstruction of its diagram; see docs/paper.md.
_MOUSE_BETAS = {
    1: {"var": 0.002, "l2": 1.5, "kl1": 0.1, "kls": 0.2},
    50: {
        "var": 0.001,
        "l2": 1.5,
        "kl1": 0.5,
        "kls": 0.3,
        "local_l2": 1.0,
        "local_kl1": 0.3,
        "local_kl2": 0.3,
        "local_kls": 0.3,
    },
}


def paper_rules(problem: Problem, batch: Any = 1) -> list[dict[str, Any]]:
    """The rules of the paper's figures, or with `batch=50` those of its variant.

    β is automatic, except on the paper's own question.
    """
    betas = _MOUSE_BETAS[50 if batch == 50 else 1]
    if batch in (1, 50) and is_paper_question(problem):
        return [{"rule": rule, "batch": batch, "beta": beta} for rule, beta in betas.items()]
    return [{"rule": rule, "batch": batch} for rule in betas]


def is_paper_question(problem: Problem) -> bool:
    """Whether this is the bundled mouse diagram, unedited, with its default question."""
    return problem_fingerprint(problem) == problem_fingerprint(Problem.default(example("mouse")))
