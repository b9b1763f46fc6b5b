"""The algorithm of Ortiz and Kaelbling (2000) in plain NumPy, with the paper's equation numbers.

Read this first. The kernels do the same many times faster, and tests hold them to it.

    target = aisviz.exact(problem).target
    uniforms = np.random.default_rng(0).random((250, len(target.relevant), 1))  # 250 steps, N = 1
    *_, (estimate, theta) = adaptive_sampling(target, "l2", uniforms, beta=1.5)
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from aisviz.factors import Factor, Target
from aisviz.factors.boundary import lower_bounds, raised_to
from aisviz.model import Floats

Theta = dict[str, Floats]
"""A table for each variable, with an axis for each parent and then one for its own states."""
Samples = dict[str, NDArray[np.intp]]
"""For each variable, the state that each sample gave it."""

# φ of a sample, from its weight w, its probability f, and the estimate g.
GLOBAL: dict[str, Callable[[Floats, Floats, float], Floats]] = {
    "var": lambda w, f, g: w**2,  # (7)
    "l2": lambda w, f, g: f * (w / g - 1),  # (9)
    "kl1": lambda w, f, g: w / g,  # (10)
    "kl2": lambda w, f, g: np.log(w / g).clip(min=-20) - 1,  # (11), kept finite
    "kls": lambda w, f, g: (w / g + np.log(w / g).clip(min=-20) - 1) / 2,
}
# φ′ of a cell (section 4.1.3), from θ̂, the smoothed θ̂ of section 4.2, and θ.
LOCAL: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "local_l2": lambda plain, smooth, theta: plain - theta,
    "local_kl1": lambda plain, smooth, theta: plain / theta,
    "local_kl2": lambda plain, smooth, theta: np.log(smooth / theta) - 1,
    "local_kls": lambda plain, smooth, theta: (smooth / theta + np.log(smooth / theta) - 1) / 2,
}


def adaptive_sampling(
    target: Target, rule: str, uniforms: Iterable[Floats], beta: float, gamma: float = 0.1
) -> Iterator[tuple[float, Theta]]:
    """Yield Ĝ and θ after each step. As in the paper, g must be positive.

    `uniforms` holds each step's random numbers, as (relevant variables, N(t)).
    """
    start = raised_to(target.prior, lower_bounds(target, target.prior, gamma))
    theta, total, count = dict(start), 0.0, 0
    for t, uniform in enumerate(uniforms, start=1):
        z, f = draw(target, theta, uniform)
        weights = g_of(target, z) / f
        total, count = total + weights.sum(), count + len(weights)
        estimate, alpha = total / count, beta / t  # (5) and (6), with W(t) ∝ N(t)
        for name in target.learnt:
            table, prior = theta[name], target.priors[name]
            if rule in GLOBAL:
                phi = GLOBAL[rule](weights, f, estimate)
                descent = sum_by_cell(prior, z, phi) / table / len(phi)
            else:
                counts = sum_by_cell(prior, z, weights / estimate)
                in_row = counts.sum(axis=-1, keepdims=True)
                plain = np.divide(counts, in_row, out=table.copy(), where=in_row > 0)  # (12)
                if rule == "sis":  # section 5
                    mixture = plain + min(alpha, 1) * (start[name] - plain)
                    descent = (mixture - table) / alpha
                else:
                    descent = LOCAL[rule](plain, (counts + table) / (in_row + 1), table)
            descent -= descent.mean(axis=-1, keepdims=True)  # (13), so that rows still sum to 1
            theta[name] = table + within_boundary(table, alpha * descent, gamma)  # (4)
        yield estimate, dict(theta)


def draw(target: Target, theta: Theta, uniform: Floats) -> tuple[Samples, Floats]:
    """Draw each variable from the row that its parents pick. Return z and f(z | θ), as in (3)."""
    z: Samples = {}
    f = np.ones(uniform.shape[1])
    for name, numbers in zip(target.relevant, uniform, strict=True):
        *parents, _ = family = target.priors[name].scope
        rows = theta[name][tuple(z[parent] for parent in parents)]
        z[name] = (numbers[:, None] >= rows.cumsum(axis=-1)[..., :-1]).sum(axis=-1)
        f *= theta[name][tuple(z[member] for member in family)]
    return z, f


def g_of(target: Target, z: Samples) -> Floats:
    """g(z) = P(z, o) × U(z), where U is 1 if there are no utilities."""
    utility = sum(entries(factor, z) for factor in target.utilities) if target.utilities else 1
    return np.asarray(utility * math.prod(entries(f, z) for f in target.probabilities))


def entries(factor: Factor, z: Samples) -> Floats:
    """The entry of a table that each sample uses."""
    return np.asarray(factor.table[tuple(z[name] for name in factor.scope)])


def sum_by_cell(factor: Factor, z: Samples, values: Floats) -> Floats:
    """For each cell of a table, the sum of `values` over the samples that fell in it."""
    sums = np.zeros(factor.table.shape)
    np.add.at(sums, tuple(z[name] for name in factor.scope), values)
    return sums


def within_boundary(table: Floats, change: Floats, gamma: float) -> Floats:
    """Section 6: a row whose change would take an entry below ε goes half way to there."""
    room = table - gamma / table.shape[-1]
    shares = np.divide(room, -change, out=np.full(table.shape, np.inf), where=change < 0)
    feasible = shares.min(axis=-1, keepdims=True)
    return change * np.where(feasible < 1, feasible / 2, 1)
