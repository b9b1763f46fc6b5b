"""Run a planned elimination: forward for the sum, and backward for marginals.

Plain numbers are up to ten times as fast as logarithms, so they go first. The processor flags
any result that leaves the range of a double, and the pass then starts again in logarithms.
"""

import math
from collections.abc import Callable, Collection, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from aisviz.factors.logs import Axes, log_of, log_sum
from aisviz.model import Floats
from aisviz.truth.elimination import Bucket, Elimination


def _log_sum(logs: Floats, axes: Axes) -> Floats:
    return log_sum(logs, axes).squeeze(axes)


class Arithmetic(NamedTuple):
    """How numbers are held."""

    zero: float
    one: float
    times: np.ufunc
    over: np.ufunc
    total: Callable[[Floats, Axes], Floats]


PLAIN = Arithmetic(0.0, 1.0, np.multiply, np.divide, np.add.reduce)
LOGS = Arithmetic(-np.inf, 0.0, np.add, np.subtract, _log_sum)


def without_logs(logs: Sequence[Floats]) -> tuple[list[Floats], float]:
    """Plain tables with a peak of 1, and the log of their joint scale; or FloatingPointError."""
    peaks = [float(log.max()) for log in logs]
    with np.errstate(all="raise"):
        return [np.exp(log - peak) for log, peak in zip(logs, peaks, strict=True)], math.fsum(peaks)


def log_total(plan: Elimination, logs: Sequence[Floats]) -> Floats:
    """The log of the sum of the product of the arranged tables."""
    try:
        tables, log_scale = without_logs(logs)
        with np.errstate(all="raise"):
            return log_of(forward(plan, tables, PLAIN)) + log_scale
    except FloatingPointError:
        return forward(plan, logs, LOGS)


def log_marginals(
    plan: Elimination, logs: Sequence[Floats], wanted: Collection[int]
) -> tuple[float, dict[int, Floats]]:
    """The log of the sum, and the log of the product summed onto the scope of each wanted slot.

    The marginals are arranged like the inputs, and are not divided by the sum.
    """
    total, found = log_marginals_of_batch(plan, logs, wanted)
    return total.item(), found


def log_marginals_of_batch(
    plan: Elimination, logs: Sequence[Floats], wanted: Collection[int]
) -> tuple[Floats, dict[int, Floats]]:
    """`log_marginals` for each entry of the batch."""
    try:
        tables, log_scale = without_logs(logs)
        with np.errstate(all="raise"):
            total, found = _both_ways(plan, tables, wanted, PLAIN)
    except FloatingPointError:
        return _both_ways(plan, logs, wanted, LOGS)
    return log_of(total) + log_scale, {k: log_of(v) + log_scale for k, v in found.items()}


def forward(plan: Elimination, tables: Sequence[Floats], numbers: Arithmetic) -> Floats:
    """The sum of the product of the arranged tables, one for each entry of the batch."""
    slots = dict(enumerate(tables))
    for result, bucket in plan.steps():
        slots[result] = numbers.total(_product(bucket, slots.pop, numbers), 0)
    return slots[result]


def _both_ways(
    plan: Elimination, tables: Sequence[Floats], wanted: Collection[int], numbers: Arithmetic
) -> tuple[Floats, dict[int, Floats]]:
    slots = dict(enumerate(tables))
    for result, bucket in plan.steps():
        slots[result] = numbers.total(_product(bucket, slots.__getitem__, numbers), 0)
    total = slots[result]

    found: dict[int, Floats] = {}
    outside = {result: np.full(total.shape[-1], numbers.one)}
    for result, bucket in plan.steps(backward=True):
        rest = outside.pop(result).reshape(*bucket.shape[1:], -1)
        belief = numbers.times(_product(bucket, slots.__getitem__, numbers), rest)
        for slot, shape in bucket.inputs:
            if slot in wanted:
                found[slot] = _summed_onto(belief, shape, numbers)
            elif slot >= len(tables):
                # Divide out what the child sent; where that was 0 the marginal is 0 too.
                marginal, sent = (
                    _summed_onto(belief, shape, numbers),
                    slots.pop(slot).reshape(math.prod(shape), -1),
                )
                outside[slot] = numbers.over(
                    marginal, sent, out=marginal, where=sent > numbers.zero
                )
    return total, found


def _product(bucket: Bucket, take: Callable[[int], Floats], numbers: Arithmetic) -> Floats:
    aligned = [take(slot).reshape(*shape, -1) for slot, shape in bucket.inputs]
    return reduce(numbers.times, aligned or [np.full((1, 1), numbers.one)])


def _summed_onto(belief: Floats, shape: tuple[int, ...], numbers: Arithmetic) -> Floats:
    axes = tuple(axis for axis, size in enumerate(shape) if size == 1)
    return numbers.total(belief, axes).reshape(-1, belief.shape[-1])
