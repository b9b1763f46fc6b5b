"""The memory of a set of runs, and the threads that advance it."""

from __future__ import annotations

import copy
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum

import numpy as np

from aisviz.errors import TooLargeError
from aisviz.kernels import arrays, run
from aisviz.kernels.arrays import Bits, Network, Plan, Runs, Scratch, StateIndices, Tables
from aisviz.kernels.tally import EMPTY_SCALE
from aisviz.model import Floats

_MOST_BYTES = 4 << 30
_KEPT_STATES = 1 << 23
_WORK_WORTH_A_THREAD = 300_000
"""In variables drawn. Below it, starting a thread costs more than it saves."""

_NO_TALLIES = np.empty((0, 0))
_NO_RECORDS = np.empty((0, 0, 0))


class Stream(IntEnum):
    """Independent uses of one seed."""

    ESTIMATE = 0
    PREVIEW = 1
    PILOT = 2
    TRIAL = 3


def run_keys(seed: int, stream: Stream, runs: int) -> Bits:
    """A 128-bit key for each run, which does not depend on how many runs there are."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(stream),))
    return sequence.generate_state(2 * runs, np.uint64).astype(np.uint64).reshape(runs, 2)


def available_cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def draw(
    net: Network, thetas: Floats, keys: Bits, first: int, count: int
) -> tuple[StateIndices, Floats]:
    """Each key's samples from number `first` on, under one θ for all or one θ each.

    Returns the states, as (keys, variables, count), and log w, log f and U, as (3, keys, count).
    """
    states = np.empty((len(keys), len(net.variables), count), dtype=np.uint16)
    numbers = np.empty((3, len(keys), count))
    work = _scratch(net, count, learns=False, tally=0)
    run.draw_samples(net, _tables(net, thetas), keys, first, work, states, numbers)
    return states, numbers


class Engine:
    """Runs in lockstep on one network. The numbers never depend on `threads`."""

    def __init__(
        self, net: Network, runs: int, seed: int, stream: Stream, marginals: bool, threads: int
    ) -> None:
        self.net = net
        self.threads = threads
        self.learns = bool(net.variables[:, arrays.LEARNT].any())
        owners = runs if self.learns else 1
        rows = int(net.variables[:, arrays.ROW_COUNT].sum()) if self.learns else 0
        columns = arrays.MARGINALS + marginals * int(net.variables[:, arrays.SIZE].sum())
        needed = 8 * (4 * owners * len(net.start) + runs * (2 * rows + columns + arrays.TAIL))
        if needed > _MOST_BYTES:
            raise TooLargeError(
                f"{runs:,} runs of a proposal with {len(net.start):,} cells need "
                f"{needed / 2**30:.1f} GB. Use fewer runs or a smaller max_cells."
            )
        self.tables = _tables(net, np.tile(net.start, (owners, 1)))
        self.runs = Runs(
            keys=run_keys(seed, stream, runs),
            totals=np.zeros((runs, columns)),
            tail=np.full((runs, arrays.TAIL), -np.inf),
            moved_at=np.zeros((runs, rows), dtype=np.int64),
            step_share=np.ones((runs, rows)),
        )
        self.runs.totals[:, [arrays.LOG_SCALE, arrays.LOG_SHARE]] = EMPTY_SCALE

    def copy(self) -> Engine:
        """An engine that goes on from here without disturbing this one."""
        twin = copy.copy(self)
        twin.runs = copy.deepcopy(self.runs)
        if self.learns:
            twin.tables = copy.deepcopy(self.tables)
        return twin

    def advance(self, plan: Plan) -> tuple[Floats, Floats]:
        """Take the plan's steps. Return θ and the totals, without marginals, at each slot."""
        runs, slots = len(self.runs.keys), int(plan.slots.max()) + 1
        thetas = np.empty((slots, len(self.tables.theta), len(self.net.start) * self.learns))
        totals = np.empty((slots, runs, arrays.MARGINALS))
        work = runs * int(plan.sizes.sum()) * max(len(self.net.lookups), 1)
        threads = max(1, min(self.threads, work // _WORK_WORTH_A_THREAD))

        def advance_runs(first: int, end: int) -> None:
            scratch = self._scratch(plan)
            state = (self.net, self.tables, self.runs)
            run.advance(*state, plan, first, end, scratch, thetas, totals, _NO_TALLIES)

        if runs == 1 and threads > 1 and not slots and not _learns(plan):
            self._advance_steps_in_parallel(plan, threads)
        else:
            _in_parallel(advance_runs, runs, threads)
        return (thetas if self.learns else np.tile(self.net.start, (min(slots, 1), 1, 1))), totals

    def _advance_steps_in_parallel(self, plan: Plan, threads: int) -> None:
        """Steps that learn nothing are independent, so one run can use every core."""
        tallies = np.empty((len(plan.sizes), self.runs.totals.shape[1]))
        tails = [self.runs.tail]

        def tally_steps(first: int, end: int) -> None:
            part = plan._replace(
                first_sample=plan.first_sample + int(plan.sizes[:first].sum()),
                sizes=plan.sizes[first:end],
                log_rates=plan.log_rates[first:end],
                log_shares=plan.log_shares[first:end],
            )
            tails.append(tail := np.full_like(self.runs.tail, -np.inf))
            own = self.runs._replace(totals=self.runs.totals.copy(), tail=tail)
            outputs = (_NO_RECORDS, _NO_RECORDS, tallies[first:end])
            run.advance(self.net, self.tables, own, part, 0, 1, self._scratch(part), *outputs)

        _in_parallel(tally_steps, len(plan.sizes), threads)
        run.absorb_steps(self.runs.totals[0], tallies, plan.log_shares, plan.inverse_variance)
        self.runs.tail[0] = np.sort(np.hstack(tails)[0])[-arrays.TAIL :]  # sorted, so a heap

    def _scratch(self, plan: Plan) -> Scratch:
        return _scratch(self.net, int(plan.sizes.max()), _learns(plan), self.runs.totals.shape[1])


def _learns(plan: Plan) -> bool:
    return bool(plan.log_rates.max() > -np.inf)


def _in_parallel(task: Callable[[int, int], None], items: int, threads: int) -> None:
    """Call `task(first, end)` on even parts of range(items), one part on the calling thread."""
    parts = min(threads, items)
    if parts == 1:
        task(0, items)
        return
    own, *others = itertools.pairwise(items * part // parts for part in range(parts + 1))
    with ThreadPoolExecutor(len(others)) as pool:
        futures = [pool.submit(task, *part) for part in others]
        task(*own)
        for future in futures:
            future.result()


def _tables(net: Network, thetas: Floats) -> Tables:
    shape = thetas.shape
    tables = Tables(
        np.array(thetas, order="C"), np.empty(shape), np.empty(shape), np.empty(shape, np.int64)
    )
    run.derive_tables(net, tables)
    return tables


def _scratch(net: Network, samples: int, learns: bool, tally: int) -> Scratch:
    variables = max(len(net.variables), 2)
    most_states = int(net.variables[:, arrays.SIZE].max(initial=2))
    width = max(min(samples, arrays.BLOCK), 1)
    blocks = max(min(-(-samples // width), _KEPT_STATES // (width * variables)), 1) if learns else 1
    return Scratch(
        states=np.empty((blocks, variables, width), dtype=np.uint16),
        log_weight=np.empty((blocks, width)),
        log_f=np.empty((blocks, width)),
        utility=np.empty((blocks, width)),
        generator=np.empty((2, width), dtype=np.uint64),
        uniform=np.empty(width, dtype=np.int64),
        cells=np.empty((arrays.GROUP, width), dtype=np.uint32),
        values=np.empty((most_states, width)),
        row=np.empty(most_states),
        sums=np.zeros(len(net.start) * learns),
        tally=np.empty(tally),
    )
