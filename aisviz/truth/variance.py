"""The true weight variance Σ g²/f − G², for many proposals of one structure at once."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from aisviz.errors import AisvizError, TooLargeError
from aisviz.factors import Factor, Proposal, Structure, Target
from aisviz.factors.logs import log_of
from aisviz.model import Floats
from aisviz.truth.elimination import check_size
from aisviz.truth.magnitude import is_small, magnitude
from aisviz.truth.moments import Potential, eliminate
from aisviz.truth.passes import PLAIN, forward, log_marginals, without_logs
from aisviz.truth.sums import Product

# Proposals go through in chunks whose tables stay in the processor's cache.
_CHUNK_CELLS = 2**19


class SecondMoment:
    """Σ g²/f as a planned elimination. Only the variables that affect G take part.

    `square` is g², except for any `utilities`, whose sum is carried along and squared at the end.
    """

    def __init__(
        self,
        target: Target,
        structure: Structure,
        square: Product,
        utilities: tuple[Factor, ...] = (),
    ) -> None:
        self._target, self._structure = target, structure
        self._max_cells = square.max_cells
        self._families = [structure.family(name) for name in target.relevant]
        numerators, rest = self._absorb(square)
        self.plan, self._constants = rest.plan([*self._families, *(u.scope for u in utilities)])
        arrange, count = self.plan.arrange, len(self._families)

        self._unit = max((np.abs(u.table).max() for u in utilities), default=0.0) or 1.0
        self._means = [arrange(i, u.table / self._unit) for i, u in enumerate(utilities, count)]

        # The tables of θ, each in its plan's axis order, are gathered with one index.
        places = np.arange(structure.cells, dtype=float)
        tables = [arrange(i, structure.table(places, v)) for i, v in enumerate(target.relevant)]
        self._gather = _stacked(tables)[:, 0].astype(np.intp)
        self._ends = np.cumsum([len(table) for table in tables], dtype=int).tolist()
        self._log_numerators = _stacked([arrange(i, n) for i, n in enumerate(numerators)])

    @classmethod
    def of(cls, target: Target, structure: Structure, max_cells: float) -> "SecondMoment":
        """The cheapest form for this target's utilities."""
        square = squared(Product.of(target.probabilities, target.sizes, max_cells))
        if is_small(target):
            return cls(target, structure, square.times(squared(magnitude(target, max_cells))))
        return cls(target, structure, square, target.utilities)

    def logs(self, thetas: Floats) -> Floats:
        """log Σ g²/f for each row of `thetas`; inf where f is 0 and g is not."""
        size = max(1, _CHUNK_CELLS // (self.plan.cells + len(self._gather)))
        found = np.empty(len(thetas))
        for start in range(0, len(thetas), size):
            found[start : start + size] = self._chunk(thetas[start : start + size])
        return found

    def shares(self, theta: Floats) -> tuple[float, Floats]:
        """log Σ g²/f, and the share of it that passes through each cell: −∂ log Σ / ∂ log θ."""
        tables = theta[self._gather, None]
        ratios = self._split(self._log_numerators - log_of(np.where(tables > 0, tables, 1.0)))
        total, found = log_marginals(self.plan, ratios + self._constants, range(len(ratios)))
        shares = np.zeros_like(theta)
        if total > -np.inf:
            logs = _stacked([found[slot] for slot in range(len(ratios))])
            shares[self._gather] = np.exp(logs[:, 0] - total)
        return total, shares

    def _chunk(self, thetas: Floats) -> Floats:
        tables = np.ascontiguousarray(thetas.T)[self._gather]
        missed = np.zeros(len(thetas), dtype=bool)
        if not tables.all():
            zero = tables == 0
            suspect = zero & (self._log_numerators > -np.inf)
            if suspect.any():
                missed = (suspect & self._has_mass).any(axis=0)
            tables[zero] = 1.0  # g is 0 wherever this is used, unless the answer is inf anyway
        return np.where(missed, np.inf, self._log_sum(tables))

    def _log_sum(self, tables: Floats) -> Floats:
        if self._plain is not None:
            numerators, constants, log_scale = self._plain
            with suppress(FloatingPointError), np.errstate(all="raise"):
                ratios = self._split(numerators / tables)
                return log_of(forward(self.plan, ratios + constants, PLAIN)) + log_scale
        ratios = self._split(self._log_numerators - np.log(tables))
        carried = [Potential(np.zeros_like(m), m, np.zeros_like(m)) for m in self._means]
        log, mean, variance = eliminate(
            self.plan, [*map(Potential, ratios), *carried, *map(Potential, self._constants)]
        )
        if mean is None or variance is None:
            return log
        return log + log_of(mean**2 + variance) + 2 * math.log(self._unit)

    @cached_property
    def _plain(self) -> tuple[Floats, list[Floats], float] | None:
        """The fixed tables as plain numbers, and the log of their scale, if doubles hold them."""
        if self._means:
            return None
        try:
            tables, log_scale = without_logs(self._split(self._log_numerators) + self._constants)
        except FloatingPointError:
            return None
        count = len(self._families)
        return _stacked(tables[:count]), tables[count:], log_scale

    @cached_property
    def _has_mass(self) -> NDArray[np.bool_]:
        """For each gathered cell, whether some z that uses it has g(z) ≠ 0."""
        target = self._target
        product = Product.of(target.probabilities, target.sizes, self._max_cells)
        try:
            logs = product.times(magnitude(target, self._max_cells)).marginals(self._families)
        except TooLargeError:
            logs = product.marginals(self._families)  # take U to be nowhere 0
        return _stacked([self.plan.arrange(i, log) for i, log in enumerate(logs)]) > -np.inf

    def _absorb(self, square: Product) -> tuple[list[Floats], Product]:
        """Move each factor of g² into a table of θ that spans it, so that it costs nothing more."""
        relevant, structure = self._target.relevant, self._structure
        numerators = {name: np.zeros(structure.shapes[name]) for name in relevant}
        for name in relevant:
            if strangers := [v for v in structure.parents[name] if v not in numerators]:
                raise AisvizError(
                    f"In the proposal {name!r} depends on {strangers[0]!r}, which does not affect "
                    "G and has no part in the weights."
                )
        rest = []
        for factor in square.logs:
            for name in reversed(factor.scope):
                if name in numerators and set(factor.scope) <= set(structure.family(name)):
                    numerators[name] += factor.aligned(structure.family(name))
                    break
            else:
                rest.append(factor)
        return list(numerators.values()), replace(square, logs=tuple(rest))

    def _split(self, stacked: Floats) -> list[Floats]:
        return [stacked[a:b] for a, b in zip([0, *self._ends], self._ends, strict=False)]


def _stacked(tables: list[Floats]) -> Floats:
    return np.concatenate([np.empty((0, 1)), *tables])


def squared(product: Product) -> Product:
    """The product with every factor squared."""
    return replace(product, logs=tuple(replace(f, table=2 * f.table) for f in product.logs))


def log10_variance(log_moment: Floats, log_value: float, terms: int) -> Floats:
    """log10(Σ g²/f − G²) from the natural logs of the two; -inf if only rounding is left."""
    if log_value == -np.inf:
        return log_moment / math.log(10)
    rounding = 8 * np.finfo(float).eps * (8 + terms + math.sqrt(terms) * abs(log_value))
    left = -np.expm1(np.minimum(2 * log_value - log_moment, 0))
    return (log_moment + log_of(np.where(left > rounding, left, 0.0))) / math.log(10)


def without_guides(proposal: Proposal, max_cells: float) -> Proposal:
    """The same distribution with one table a variable. A row is all 0 where sampling dies out."""
    if not proposal.guides:
        return proposal
    states = proposal.structure.states
    parents = dict(proposal.parents)
    for name, guides in proposal.guides.items():
        seen = dict.fromkeys([*parents[name], *(v for guide in guides for v in guide.scope)])
        parents[name] = tuple(v for v in seen if v != name)
    structure = Structure(parents, states)
    check_size(structure.cells, max_cells / 8)  # an evaluation holds several copies of θ
    tables = dict(proposal)
    for name, guides in proposal.guides.items():
        own = Factor(name, proposal.structure.family(name), proposal[name])
        parts = (log_of(factor.aligned(structure.family(name))) for factor in (own, *guides))
        tables[name] = conditional(sum(parts, start=np.zeros(())))
    return Proposal.from_tables(structure, tables)


def conditional(log_joint: Floats) -> Floats:
    """Normalise along the last axis. What is possible stays above 0; a row without mass is 0."""
    peak = np.maximum(log_joint.max(axis=-1, keepdims=True), np.finfo(float).min)
    weights = np.where(log_joint > -np.inf, np.exp(np.maximum(log_joint - peak, -690.0)), 0.0)
    return np.asarray(weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1.0))
