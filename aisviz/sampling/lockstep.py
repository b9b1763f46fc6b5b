"""Advancing runs step by step: N(t), α(t) and W(t) turned into plans for the engine."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np

from aisviz.errors import AisvizError
from aisviz.kernels import arrays
from aisviz.kernels.arrays import Ints, Plan
from aisviz.kernels.tally import LEFT_OUT
from aisviz.model import Floats
from aisviz.sampling import gradients
from aisviz.sampling.engine import Engine
from aisviz.sampling.schedules import batch_sizes
from aisviz.sampling.setup import Setup
from aisviz.sampling.step import redraw
from aisviz.sampling.totals import LOG_10, Totals

# A plan is kept short, so that memory stays level and Ctrl-C is heard.
_MOST_STEPS = 1 << 14
_MOST_WORK = 1 << 26
UNLIMITED = 1 << 62
_NO_MARKS = np.empty(0, dtype=np.int64)


class Record(NamedTuple):
    """The state after some marked steps. Axes of length 1 in `thetas` stand for all."""

    samples: Ints
    thetas: Floats
    totals: Floats


class Lockstep:
    """An engine and its clock."""

    def __init__(self, setup: Setup, engine: Engine, log_beta: float) -> None:
        self.setup = setup
        self.engine = engine
        self.log_beta = log_beta
        self.t = 0
        self.samples = 0

    def copy(self) -> Lockstep:
        """A twin that goes on from here on its own."""
        twin = copy.copy(self)
        twin.engine = self.engine.copy()
        return twin

    def advance(
        self, t: int = UNLIMITED, samples: int = UNLIMITED, marks: Ints = _NO_MARKS
    ) -> list[Record]:
        """Go on to step `t` or to `samples` samples, cutting the last batch short for that."""
        records = []
        while self.t < t and self.samples < samples:
            plan = self._plan(t - self.t, samples - self.samples, marks)
            thetas, totals = self.engine.advance(plan)
            drawn = self.samples + np.cumsum(plan.sizes)
            self.t, self.samples = self.t + len(drawn), int(drawn[-1])
            if len(totals):
                records.append(Record(drawn[plan.slots >= 0], thetas, totals))
        return records

    def log_rates(self, steps: Ints) -> Floats:
        """log α(t) for each t."""
        rule = self.setup.rule
        if rule.rates:
            return np.append(np.log(rule.rates), -np.inf)[np.minimum(steps - 1, len(rule.rates))]
        if not self.engine.learns:
            return np.full(len(steps), -np.inf)
        log_rates = self.log_beta - np.log(steps, dtype=np.float64)
        return np.minimum(log_rates, 0) if rule.gradient == gradients.SIS else log_rates

    def _plan(self, steps_left: int, samples_left: int, marks: Ints) -> Plan:
        rule, settings, net = self.setup.rule, self.setup.settings, self.engine.net
        runs, columns = self.engine.runs.totals.shape
        in_python = rule.gradient == gradients.GIVEN and self.engine.learns
        most = 1 if in_python else min(steps_left, _MOST_STEPS, max((1 << 22) // columns, 1))
        steps = np.arange(self.t + 1, self.t + 1 + most)
        enough = max(_MOST_WORK // (runs * max(len(net.lookups), 1)), 1)
        sizes = batch_sizes(settings.schedule, steps, min(samples_left, enough))
        sizes[-1] -= max(int(sizes.sum()) - samples_left, 0)
        if self.t < len(rule.rates):  # the steps after these can be spread over threads
            sizes = sizes[: len(rule.rates) - self.t]
        steps = steps[: len(sizes)]

        slots = np.full(len(steps), -1)
        marked = marks[(marks >= steps[0]) & (marks <= steps[-1])]
        slots[marked - steps[0]] = np.arange(len(marked))
        marginals = columns > arrays.MARGINALS
        return Plan(
            first_step=self.t + 1,
            first_sample=self.samples,
            sizes=sizes,
            log_rates=self.log_rates(steps),
            log_shares=self._log_shares(steps, sizes),
            slots=slots,
            gradient=rule.gradient,
            power=float(rule.power),
            given_phi=self._user_phi(int(sizes[0])) if in_python else np.empty((0, 0)),
            project=self.setup.boundary == "project",
            inverse_variance=settings.in_use("weighting") == "inverse_variance",
            drawn=len(net.variables) if marginals else net.relevant,
        )

    def _log_shares(self, steps: Ints, sizes: Ints) -> Floats:
        """log(W(t) / N(t)), up to a constant."""
        settings = self.setup.settings
        weighting = settings.in_use("weighting")
        if weighting == "increasing":
            return np.log(steps, dtype=np.float64)
        if weighting == "burn_in":
            early = self.samples + np.cumsum(sizes) - sizes < settings.burn_in
        else:
            early = steps <= len(self.setup.rule.rates)
        return np.where(early, LEFT_OUT, 0.0)

    def _user_phi(self, size: int) -> Floats:
        """φ of a rule written in NumPy, for the samples that the next step will draw."""
        runs, thetas = self.engine.runs, self.engine.tables.theta
        _, (log_w, _, utility) = self.setup.draw(thetas, runs.keys, self.samples, size)
        with np.errstate(divide="ignore"):
            batch = np.logaddexp.reduce(log_w + np.log(np.abs(utility)), axis=1)
            past = Totals(runs.totals).log10_mean_size * LOG_10 + np.log(self.samples)
        log_estimate = np.logaddexp(past, batch) - math.log(self.samples + size)
        phi = redraw(self.setup, thetas, runs.keys, self.samples, size, log_estimate / LOG_10).phi
        assert phi is not None
        if not np.isfinite(phi[log_estimate > -np.inf]).all():
            raise AisvizError(
                f"The rule {self.setup.rule.name!r} gave a φ that is not a finite number at step "
                f"{self.t + 1}. Note that ratio is 0 for a sample of weight 0."
            )
        return np.ascontiguousarray(phi, dtype=np.float64)
