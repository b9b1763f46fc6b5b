"""Positive factors that stand for |U| when a proposal is built by passing messages."""

import numpy as np

from aisviz.factors import Factor, Target


def total_utility(target: Target, max_cells: int) -> Factor | None:
    """The sum of the utility nodes as one table, if there are any and it fits."""
    largest = max((factor.table.size for factor in target.utilities), default=0)
    if not largest or target.utility_cells > max(max_cells, largest):
        return None
    return target.total_utility()


def utility_sizes(target: Target, max_cells: int) -> list[Factor]:
    """Factors whose product is |U|, or follows it to first order where U is too large a table."""
    if total := total_utility(target, max_cells):
        return [Factor(total.node, total.scope, np.abs(total.table))]
    means = [float(factor.table.mean()) for factor in target.utilities]
    spreads = [float(factor.table.var()) for factor in target.utilities]
    return [
        # The root mean square of U given this node's parents, were the other nodes independent.
        Factor(
            f.node, f.scope, np.sqrt((f.table + sum(means) - mean) ** 2 + (sum(spreads) - spread))
        )
        for f, mean, spread in zip(target.utilities, means, spreads, strict=True)
    ]


def with_floor(factor: Factor, share: float) -> Factor:
    """`factor` with no entry under `share` of its largest.

    P(o) and the marginals come from the same samples, so places of zero utility must be drawn too.
    """
    floor = share * (float(factor.table.max()) or 1.0)
    return Factor(factor.node, factor.scope, np.maximum(factor.table, floor))
