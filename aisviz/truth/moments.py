"""Run a planned elimination on probabilities and utilities together, in logarithms."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from aisviz.factors.logs import log_of, scaled
from aisviz.model import Floats
from aisviz.truth.elimination import Bucket, Elimination


class Potential(NamedTuple):
    """Weights as logarithms, each with the mean and variance of the utility gathered so far.

    Carrying the moments beside the weights handles a sum of signed utilities without ever
    building their joint table. Each array has the batch axis last; None stands for zeros.
    """

    log: Floats
    mean: Floats | None = None
    variance: Floats | None = None


def _added(tables: Iterable[tuple[Floats | None, tuple[int, ...]]]) -> Floats | None:
    """The broadcast sum of the tables that are there."""
    present = [t.reshape(*shape, t.shape[-1]) for t, shape in tables if t is not None]
    return reduce(np.add, present) if present else None


def _product(bucket: Bucket, slots: dict[int, Potential]) -> Potential:
    inputs = [(slots.pop(slot), shape) for slot, shape in bucket.inputs]
    log, mean, variance = (_added((p[part], shape) for p, shape in inputs) for part in range(3))
    if log is None:
        log = np.zeros(1)
    if log.shape[:-1] != bucket.shape:
        log = np.broadcast_to(log, (*bucket.shape, log.shape[-1]))
    return Potential(log, mean, variance)


def _sum_out(joint: Potential) -> Potential:
    weights, peak = scaled(joint.log, 0)
    total = weights.sum(0)
    log = log_of(total) + peak[0]
    if joint.mean is None:
        return Potential(log)
    weights /= np.maximum(total, 1.0)  # a total is 0, or at least its peak of 1
    mean = (weights * joint.mean).sum(0)
    if joint.variance is None:
        return Potential(log, mean)
    return Potential(log, mean, (weights * (joint.variance + (joint.mean - mean) ** 2)).sum(0))


def eliminate(plan: Elimination, potentials: Sequence[Potential]) -> Potential:
    """Sum the product of the arranged potentials; the axes left are `plan.keep` and the batch."""
    slots = dict(enumerate(potentials))
    for result, bucket in plan.steps():
        slots[result] = _sum_out(_product(bucket, slots))
    log, mean, variance = slots[result]
    shape = (*plan.shape(plan.keep), -1)
    mean, variance = (None if part is None else part.reshape(shape) for part in (mean, variance))
    return Potential(log.reshape(shape), mean, variance)
