"""One call from a diagram to its best policy."""

import warnings
from collections.abc import Mapping
from typing import Any

from aisviz.decisions.action_table import exact_table
from aisviz.decisions.decision import Decision, notes_on
from aisviz.decisions.race import Race
from aisviz.errors import AisvizError, AisvizWarning, Progress, positive_number, unknown_name
from aisviz.model import Model, Problem
from aisviz.model.problem import as_problem
from aisviz.sampling import RULES
from aisviz.truth import MAX_CELLS, exact
from aisviz.truth.stages import Stages


def decide(
    problem: Model | Problem,
    rule: str = "exact",
    samples: int | None = None,
    *,
    evidence: Mapping[str, Any] | None = None,
    actions: Mapping[str, Any] | None = None,
    seed: int | None = 0,
    progress: Progress | None = None,
    **settings: Any,
) -> Decision:
    """Find the best policy and its expected utility, exactly or by any sampling rule.

    A bare model has every decision free and no evidence, whatever question was saved with it.
    `evidence` and `actions` add to those of the problem. `samples` is the whole budget, by
    default 50,000 for each action in each context; a clear winner needs only part of it. Other
    keywords are the rule's settings, or `max_cells` for the exact rule. Doubts are listed in
    `warnings`, and raise an `AisvizWarning`.
    """
    stages = stages_of(_question(problem, evidence, actions))
    if rule == "exact":
        if unused := [*settings.keys() - {"max_cells"}, *(["samples"] if samples else [])]:
            raise AisvizError(f"The exact rule has no use for {min(unused)}; name a sampling rule.")
        return _exactly(stages, positive_number("max_cells", settings.get("max_cells", MAX_CELLS)))
    if not isinstance(rule, str) or rule not in RULES:
        raise unknown_name("rule", rule, ["exact", *RULES])
    for standing in Race(stages, rule, samples, seed, progress=progress, **settings):
        decision = standing.decision
    assert decision is not None
    for message in decision.warnings:
        warnings.warn(message, AisvizWarning, stacklevel=2)
    return decision


def stages_of(problem: Problem) -> Stages:
    """The free decisions of a problem that has something to maximise."""
    if not problem.has_utility:
        raise AisvizError(
            f"{problem.model.name!r} has no utility node, so no action is better than another."
        )
    return Stages(problem)


def _exactly(stages: Stages, max_cells: float) -> Decision:
    truth = exact(stages.problem, max_cells)
    policies = {stage.decision: truth.target.policies[stage.decision] for stage in stages.free}
    tables = tuple(exact_table(stages, stage, policies, max_cells) for stage in stages.free)
    assert truth.expected_utility is not None
    return Decision("exact", truth.expected_utility, 0.0, 0, notes_on(stages), (), tables)


def _question(
    asked: Model | Problem, evidence: Mapping[str, Any] | None, actions: Mapping[str, Any] | None
) -> Problem:
    problem = Problem(asked) if isinstance(asked, Model) else as_problem(asked)
    return problem.replace(
        evidence={**problem.evidence, **problem.model.checked_evidence(evidence)},
        actions={**problem.actions, **problem.model.checked_states(actions, "decision")},
    )
