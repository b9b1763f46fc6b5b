"""Posterior marginals, in the one form that exact and sampled answers share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from aisviz.factors.target import Target
from aisviz.model.display import data_frame
from aisviz.model.tables import Floats

if TYPE_CHECKING:
    import pandas as pd

Marginals = dict[str, dict[str, float]]


def named_marginals(target: Target, rows: Mapping[str, Floats]) -> Marginals:
    """{node: {state: probability}} in the model's order, from unobserved variables' weights."""
    marginals = {}
    for name, node in target.problem.model.nodes.items():
        if node.states:
            row = rows[name] if name in rows else np.arange(len(node.states)) == target.fixed[name]
            marginals[name] = dict(zip(node.states, (row / row.sum()).tolist(), strict=True))
    return marginals


def named_errors(target: Target, rows: Mapping[str, Floats]) -> Marginals:
    """Standard errors shaped like `named_marginals`. A node that is not in `rows` has none."""
    return {
        name: dict(
            zip(node.states, rows.get(name, np.zeros(len(node.states))).tolist(), strict=True)
        )
        for name, node in target.problem.model.nodes.items()
        if node.states
    }


def marginals_frame(marginals: Marginals, errors: Marginals | None = None) -> pd.DataFrame:
    """One row a state."""
    return data_frame(
        {"node": name, "state": state, "probability": probability}
        | ({} if errors is None else {"std_error": errors[name][state]})
        for name, row in marginals.items()
        for state, probability in row.items()
    )
