"""The sampler: many runs of one rule on one problem, in lockstep."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from aisviz.errors import AisvizError, whole_number
from aisviz.factors import Proposal
from aisviz.kernels import arrays
from aisviz.kernels.arrays import Ints
from aisviz.model import Floats, Model, Problem
from aisviz.model.problem import as_problem
from aisviz.model.tables import read_only
from aisviz.sampling.engine import Engine, Stream, available_cores, run_keys
from aisviz.sampling.lockstep import UNLIMITED, Lockstep, Record
from aisviz.sampling.pilot import automatic_beta
from aisviz.sampling.result import Result, result_of
from aisviz.sampling.schedules import batch_sizes
from aisviz.sampling.settings import Settings
from aisviz.sampling.setup import Setup
from aisviz.sampling.step import Draws, Step, checked_run, only_run, redraw
from aisviz.sampling.totals import LOG_10, Totals
from aisviz.truth import target_of
from aisviz.truth.impossible import checked_possible_states


class Sampler:
    """Adaptive importance sampling, one step at a time.

    A seed gives the same numbers however the steps are grouped, on any number of `threads`, and
    run r is the same for any number of `runs`. `start` replaces the rule's own first proposal.
    `marginals=False` saves their cost. Other keywords are those of `Settings`: beta, gamma, batch,
    weighting, burn_in, boundary, zeros, structure and max_cells.
    """

    def __init__(
        self,
        problem: Problem | Model,
        rule: str = "var",
        *,
        runs: int = 1,
        seed: int = 0,
        start: Proposal | None = None,
        marginals: bool = True,
        threads: int | None = None,
        **settings: Any,
    ) -> None:
        self.problem = as_problem(problem)
        self.settings = Settings.from_dict({"rule": rule, **settings})
        self.runs = whole_number("runs", runs)
        self.seed = whole_number("seed", seed, least=0)
        threads = available_cores() if threads is None else whole_number("threads", threads)
        if marginals not in (True, False):
            raise AisvizError(f"marginals must be True or False, not {marginals!r}.")
        self.target = target_of(self.problem)
        checked_possible_states(self.target)
        setup = Setup(self.target, self.settings, start)
        self.rule, self.start, self.structure = setup.rule, setup.start, setup.start.structure
        self.boundary = setup.boundary
        engine = Engine(
            setup.network, self.runs, self.seed, Stream.ESTIMATE, bool(marginals), threads
        )

        self.beta: float | None = self.settings.in_use("beta")
        log_beta = math.log(self.beta or 1)
        if self.beta is None and "beta" in self.rule.uses:
            self.beta, log_beta = automatic_beta(setup, threads)
        self.log10_beta = None if self.beta is None else log_beta / LOG_10
        self._lockstep = Lockstep(setup, engine, log_beta)

    @property
    def t(self) -> int:
        """How many steps have been taken."""
        return self._lockstep.t

    @property
    def samples(self) -> int:
        """How many samples each run has drawn."""
        return self._lockstep.samples

    @property
    def thetas(self) -> Floats:
        """A snapshot of each run's flat θ, as (runs, cells)."""
        engine = self._lockstep.engine
        if engine.learns:
            return read_only(engine.tables.theta.copy())
        return np.broadcast_to(self.start.theta, (self.runs, self.structure.cells))

    @property
    def totals(self) -> Totals:
        """A snapshot of each run's estimate and errors."""
        return Totals(self._lockstep.engine.runs.totals[:, : arrays.MARGINALS])

    def step(self, count: int = 1) -> Step:
        """Take `count` steps, and return the record of the last."""
        return self._trace(np.array([self.t + whole_number("count", count)]))[1]

    def run(self, samples: int) -> None:
        """Take steps until each run has `samples` samples; the last batch is cut to fit."""
        self._lockstep.advance(samples=whole_number("samples", samples))

    def _trace(self, marks: Ints, samples: int = UNLIMITED) -> tuple[list[Record], Step]:
        """Go on to the last of the increasing step numbers `marks`, recording at each.

        The last batch is cut short if it would take a run past `samples`.
        """
        lockstep, runs = self._lockstep, self._lockstep.engine.runs
        records = lockstep.advance(t=int(marks[-1]) - 1, marks=marks)
        before, earlier_samples = self.thetas, self.samples
        records += lockstep.advance(t=self.t + 1, samples=samples, marks=marks)
        if lockstep.engine.learns:
            step_share = read_only(np.where(runs.moved_at == self.t, runs.step_share, np.nan))
        else:
            step_share = np.broadcast_to(np.nan, (self.runs, self.structure.rows))
        with np.errstate(over="ignore"):
            alpha = float(np.exp(lockstep.log_rates(np.array([self.t])))[0])
        sizes = (self.samples - earlier_samples, self.samples)
        tables = (before, self.thetas, step_share)
        return records, Step(self.t, *sizes, alpha, self.totals, *tables, lockstep.setup, runs.keys)

    def steps_for(self, samples: int) -> int:
        """The first step t by which a run has drawn at least `samples` samples."""
        schedule, left, t = self.settings.schedule, whole_number("samples", samples), 0
        if isinstance(schedule, int):
            return -(-left // schedule)
        while left > 0:
            sizes = batch_sizes(schedule, np.arange(t + 1, t + 4097), left)
            t, left = t + len(sizes), left - int(sizes.sum())
        return t

    def samples_by(self, t: int) -> int:
        """How many samples a run has drawn by the end of step t."""
        schedule = self.settings.schedule
        if isinstance(schedule, int):
            return t * schedule
        return int(batch_sizes(schedule, np.arange(1, t + 1), UNLIMITED).sum())

    def proposal(self, run: int = 0) -> Proposal:
        """One run's current sampling distribution."""
        run, engine = checked_run(run, self.runs), self._lockstep.engine
        return Proposal(self.structure, engine.tables.theta[run]) if engine.learns else self.start

    def result(self, run: int = 0) -> Result:
        """One run's estimate so far, with its marginals and diagnostics."""
        return result_of(self._lockstep, checked_run(run, self.runs), self.proposal(run), self.beta)

    def preview(self, count: int, run: int = 0, theta: Floats | None = None) -> Draws:
        """Fresh samples from a run's tables, or from `theta`. They change nothing."""
        run, setup = checked_run(run, self.runs), self._lockstep.setup
        proposal = self.proposal(run) if theta is None else Proposal(self.structure, theta)
        key = run_keys(self.seed, Stream.PREVIEW, run + 1)[run:]
        estimate = self.totals.log10_mean_size[run : run + 1]
        count = whole_number("count", count)
        return only_run(redraw(setup, proposal.theta[None], key, 0, count, estimate))

    def copy(self) -> Sampler:
        """A checkpoint: it goes on with the same numbers as this sampler would."""
        twin = copy.copy(self)
        twin._lockstep = self._lockstep.copy()
        return twin

    def __repr__(self) -> str:
        return f"Sampler(rule={self.rule.name!r}, runs={self.runs}, t={self.t})"
