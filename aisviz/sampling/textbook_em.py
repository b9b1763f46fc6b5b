"""The rule `em` in plain NumPy, beside the paper's rules in `textbook.py`.

The kernels do the same many times faster, also with added arcs, and tests hold them to it.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from aisviz.factors import Target
from aisviz.factors.boundary import lower_bounds, raised_to
from aisviz.model import Floats
from aisviz.sampling.textbook import Samples, Theta, draw, entries, g_of, sum_by_cell

HARDEST, SOFTEST = 192, 3
"""In learning, a zero counts as exp(−penalty) times its factor's peak."""


def expected_counts(
    target: Target, uniforms: Iterable[Floats], beta: float = 3, gamma: float = 0.1
) -> Iterator[tuple[float, Theta]]:
    """Yield Ĝ and θ after each step. `uniforms` is as in `textbook.adaptive_sampling`."""
    prior = dict(target.prior)
    theta = dict(raised_to(target.prior, lower_bounds(target, target.prior, gamma)))
    counts = {name: np.zeros(prior[name].shape) for name in target.learnt}
    earlier, weighted, shares = 0, 0.0, 0.0
    for t, uniform in enumerate(uniforms, start=1):
        z, f = draw(target, theta, uniform)
        # The estimate uses the true weights. W(t) is fixed beforehand, and is tiny at first.
        x = (earlier + 1) / (30 * len(target.learnt))
        share = math.sqrt(x) * x**4 / (1 + x**4)
        weighted += share * (g_of(target, z) / f).sum()
        shares, earlier = shares + share * len(f), earlier + len(f)
        weights = tempered(target, z, f)
        for name in target.learnt:
            # Each sample counts for every state that its row could have given it.
            fresh = sum(
                sum_by_cell(target.priors[name], with_state(z, name, state), weights * chance)
                for state, chance in enumerate(given_blanket(target, z, name).T)
            )
            counts[name] = t / (t + beta) * counts[name] + fresh * (prior[name] > 0)
            seen = counts[name].sum(axis=-1, keepdims=True)
            learnt = (counts[name] + 20 * borrowed(prior[name], counts[name])) / (seen + 20)
            floor = gamma * max(1 / math.sqrt(t), 0.2)
            theta[name] = floored(0.95 * learnt + 0.05 * prior[name], floor * even(prior[name]))
        yield weighted / shares, dict(theta)


def softened(target: Target, z: Samples, penalty: float) -> Floats:
    """log |g(z)| up to a constant, with each zero factor counted as exp(−penalty)."""
    parts = [entries(factor, z) / factor.table.max() for factor in target.probabilities]
    if target.utilities:
        unit = sum(np.abs(factor.table).max() for factor in target.utilities) or 1
        parts.append(np.abs(sum(entries(factor, z) for factor in target.utilities)) / unit)
    logs = (np.log(np.where(part > math.exp(-HARDEST), part, math.exp(-penalty))) for part in parts)
    return np.asarray(sum(logs))


def tempered(target: Target, z: Samples, f: Floats) -> Floats:
    """ω^λ, scaled to sum to its effective sample size.

    The penalty on zeros is halved, and after it λ, until that size is √(N / 2) or more.
    """
    power, penalty = 1.0, float(HARDEST)
    while True:
        log_weights = softened(target, z, penalty) - np.log(f)
        weights: Floats = np.exp(power * (log_weights - log_weights.max()))
        size: float = weights.sum() ** 2 / (weights**2).sum()
        if size >= math.sqrt(len(f) / 2):
            return weights * (size / float(weights.sum()))
        power, penalty = (power, penalty / 2) if penalty > SOFTEST else (power / 2, penalty)


def given_blanket(target: Target, z: Samples, name: str) -> Floats:
    """f*(state | all the other variables) for each sample, which needs only the Markov blanket."""
    others = (with_state(z, name, state) for state in range(target.sizes[name]))
    logs = np.stack([softened(target, other, HARDEST) for other in others], axis=-1)
    return normalised(np.exp(logs - logs.max(axis=-1, keepdims=True)))


def with_state(z: Samples, name: str, state: int) -> Samples:
    return {**z, name: np.full_like(z[name], state)}


def borrowed(prior: Floats, counts: Floats) -> Floats:
    """What a row with few counts falls back on: mostly the prior, tilted as the node's rows are."""
    rows, seen = tuple(range(prior.ndim - 1)), counts.sum(axis=-1, keepdims=True)
    own, expected = counts.sum(axis=rows), (seen * prior).sum(axis=rows)
    wanted, tilted = own + (expected - own) * 20 / (seen.sum() + 20), prior
    for _ in range(3):  # proportional fitting
        tilted = normalised(tilted * (wanted + 1e-3) / ((seen * tilted).sum(axis=rows) + 1e-3))
    return 0.4 * tilted + 0.4 * prior + 0.2 * even(prior)


def floored(table: Floats, epsilon: Floats) -> Floats:
    """No entry below ε. What lies above ε shrinks to make room."""
    room = 1 - epsilon.sum(axis=-1, keepdims=True)
    return np.asarray(epsilon + room * normalised(np.maximum(table - epsilon, 0)))


def even(prior: Floats) -> Floats:
    """The same probability for each possible state of a row."""
    return normalised((prior > 0).astype(np.float64))


def normalised(table: Floats) -> Floats:
    return np.asarray(table / table.sum(axis=-1, keepdims=True))
