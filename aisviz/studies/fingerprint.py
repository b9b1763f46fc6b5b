"""A short digest by which to tell that a problem is the same as before."""

import hashlib
import json

from aisviz.model import Problem

_DIGITS = 16


def problem_fingerprint(problem: Problem) -> str:
    """A digest of all that bears on the numbers; titles, labels and positions do not."""
    nodes = problem.model.nodes.values()
    policies = [problem.policies[name] for name in sorted(problem.policies)]
    outline = [
        [(node.name, node.kind, node.states, node.parents) for node in nodes],
        [(policy.decision, policy.parents) for policy in policies],
        sorted({**problem.evidence, **problem.actions}.items()),
        problem.utility_shift,
    ]
    # Added only when present, so that the digests in stored sweeps still match.
    if problem.do or any(node.gate for node in nodes):
        outline.append([sorted(problem.do.items()), [node.gate for node in nodes]])
    digest = hashlib.sha256(json.dumps(outline).encode())
    for table in (*(node.table for node in nodes), *(policy.table for policy in policies)):
        if table is not None:
            digest.update(table.astype("<f8").tobytes())
    return digest.hexdigest()[:_DIGITS]
