"""Drawing a block of samples from θ, with their weights."""

import math

import numpy as np

from aisviz.kernels import arrays
from aisviz.kernels.arrays import (
    Bits,
    Blankets,
    Cells,
    Ints,
    Network,
    Scratch,
    StateIndices,
    ThetaTables,
)
from aisviz.kernels.jit import inner
from aisviz.kernels.random import UNIT, next_uniform, seed_samples
from aisviz.model import Floats


@inner
def look_up(
    net: Network | Blankets, lookup: int, states: StateIndices, cells: Cells, count: int
) -> None:
    """Set `cells` to where each sample falls in one table."""
    offset = np.uint32(net.lookups[lookup, arrays.OFFSET])
    for i in range(count):
        cells[i] = offset
    for term in range(net.lookups[lookup, arrays.FIRST_TERM], net.lookups[lookup, arrays.TERM_END]):
        parent = states[net.terms[term, arrays.VARIABLE]]
        stride = np.uint32(net.terms[term, arrays.STRIDE])
        for i in range(count):
            cells[i] += stride * parent[i]


@inner
def _choose(
    thresholds: Ints, size: int, uniform: Ints, cells: Cells, chosen: StateIndices, count: int
) -> None:
    """Pick a state from each sample's row, by counting the thresholds below its number."""
    for i in range(count):
        chosen[i] = uniform[i] >= thresholds[cells[i]]
    for state in range(1, size - 1):
        shifted = thresholds[state:]
        for i in range(count):
            chosen[i] += uniform[i] >= shifted[cells[i]]


@inner
def add_entries(total: Floats, table: Floats, cells: Cells, count: int) -> None:
    for i in range(count):
        total[i] += table[cells[i]]


@inner
def _choose_guided(
    net: Network, theta: Floats, variable: int, work: Scratch, block: int, count: int
) -> None:
    """Pick a state from the normalised product of the row and the variable's guides.

    The product itself is left in `work.values`.
    """
    size, states = net.variables[variable, arrays.SIZE], work.states[block]
    rows, entries, mass = work.cells[0], work.cells[1], work.values
    for state in range(size):
        for i in range(count):
            mass[state, i] = theta[rows[i] + state]
    for guide in range(
        net.variables[variable, arrays.FIRST_GUIDE], net.variables[variable, arrays.GUIDE_END]
    ):
        look_up(net, guide, states, entries, count)
        for state in range(size):
            shifted, product = net.tables[state:], mass[state]
            for i in range(count):
                product[i] *= shifted[entries[i]]
    for i in range(count):
        total = 0.0
        for state in range(size):
            total += mass[state, i]
        point, below, chosen = (work.uniform[i] / UNIT) * total, 0.0, 0
        for state in range(size):
            if (below <= point) & (mass[state, i] > 0):
                chosen = state
            below += mass[state, i]
        states[variable, i] = chosen
        if total > 0:
            log_f = math.log(mass[chosen, i] / total)
            work.log_weight[block, i] -= log_f
            work.log_f[block, i] += log_f
        else:  # a dead end: g is zero however the sample goes on
            work.log_weight[block, i] = -np.inf


@inner
def begin_block(net: Network, key: Bits, first: int, count: int, work: Scratch, block: int) -> None:
    """Make ready for the samples numbered from `first`."""
    log_weight, log_f, utility = work.log_weight[block], work.log_f[block], work.utility[block]
    seed_samples(work.generator, key, first, count)
    for i in range(count):
        log_weight[i] = net.log_constant
        log_f[i] = 0.0
        utility[i] = net.first_utility == len(net.lookups)


@inner
def draw_variable(
    net: Network,
    tables: ThetaTables,
    owner: int,
    variable: int,
    count: int,
    needs_f: bool,
    work: Scratch,
    block: int,
) -> None:
    """Draw one variable in each sample, and weigh by the factors that its table covers."""
    states, cells = work.states[block], work.cells[0]
    log_weight, log_f = work.log_weight[block], work.log_f[block]
    about, chosen = net.variables[variable], states[variable]
    look_up(net, variable, states, cells, count)
    next_uniform(work.generator, work.uniform, count)
    guided = about[arrays.FIRST_GUIDE] < about[arrays.GUIDE_END]
    if guided:
        _choose_guided(net, tables.theta[owner], variable, work, block, count)
    else:
        _choose(tables.thresholds[owner], about[arrays.SIZE], work.uniform, cells, chosen, count)
    if about[arrays.WEIGHTED]:
        gain = net.log_folded if guided else tables.log_gain[owner]
        for i in range(count):
            log_weight[i] += gain[np.uint32(cells[i] + chosen[i])]
    if needs_f and not guided and variable < net.relevant:
        for i in range(count):
            log_f[i] += tables.log_theta[owner, np.uint32(cells[i] + chosen[i])]


@inner
def finish_block(net: Network, count: int, work: Scratch, block: int) -> None:
    """Weigh by the other factors, and add up the utilities."""
    for lookup in range(net.first_factor, len(net.lookups)):
        look_up(net, lookup, work.states[block], work.cells[0], count)
        total = work.log_weight[block] if lookup < net.first_utility else work.utility[block]
        add_entries(total, net.tables, work.cells[0], count)


@inner
def draw_block(
    net: Network,
    tables: ThetaTables,
    owner: int,
    key: Bits,
    first: int,
    count: int,
    drawn: int,
    needs_f: bool,
    work: Scratch,
    block: int,
) -> None:
    """Draw the samples numbered from `first` into one block of the scratch memory."""
    begin_block(net, key, first, count, work, block)
    for variable in range(drawn):
        draw_variable(net, tables, owner, variable, count, needs_f, work, block)
    finish_block(net, count, work, block)


@inner
def derive_row(net: Network, tables: ThetaTables, owner: int, first: int, size: int) -> None:
    """Bring the logs and thresholds of one row into line with θ."""
    below, last_possible = 0.0, first
    for cell in range(first, first + size):
        theta = tables.theta[owner, cell]
        below += theta
        tables.thresholds[owner, cell] = int(below * UNIT)
        log_theta = math.log(theta) if theta > 0 else 0.0
        tables.log_theta[owner, cell] = log_theta
        tables.log_gain[owner, cell] = net.log_folded[cell] - log_theta
        if theta > 0:
            last_possible = cell
    # Rounding must never let an impossible state at the end of the row be drawn.
    for cell in range(last_possible, first + size):
        tables.thresholds[owner, cell] = UNIT
