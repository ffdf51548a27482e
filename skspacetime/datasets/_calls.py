"""Calls that start in a cell, are handed from cell to cell, and end."""

from collections.abc import Iterator

import numpy as np

from skspacetime._core.typing import Array

_CALLS_PER_BATCH = 500_000

Visits = tuple[Array, Array, Array]
"""The cell, start and end of stays in a cell. Time is counted in sampling intervals."""


def new_calls(n_steps: int, n_cells: int, initial: float, rng: np.random.Generator) -> Array:
    """Counts per interval from X(t) = 1.8 X(t-1) - 0.8 X(t-2) + N(0, 1), floored at zero."""
    rate = np.full((n_steps + 2, n_cells), initial)
    for step, shock in enumerate(rng.standard_normal((n_steps, n_cells))):
        rate[step + 2] = np.maximum(1.8 * rate[step + 1] - 0.8 * rate[step] + shock, 0)
    return np.rint(rate[2:]).astype(np.int64)


def follow_calls(
    arrivals: Array,
    exits: list[list[int]],
    dwell: float,
    holding: float,
    tail_index: float,
    rng: np.random.Generator,
) -> Iterator[Visits]:
    """Every call's stays. ``exits[cell]`` lists its next cells; with none, calls leave."""
    n_steps, n_cells = arrivals.shape
    n_exits = np.array([len(cells) for cells in exits])
    next_cell = np.array([cells + [-1] * (n_cells - len(cells)) for cells in exits])
    counts = arrivals.ravel()
    n_batches = 1 + counts.sum() // _CALLS_PER_BATCH
    for slots in np.array_split(np.arange(counts.size), n_batches):
        step, cell = np.divmod(np.repeat(slots, counts[slots]), n_cells)
        start = step + rng.random(step.size)
        shortest = holding * (tail_index - 1) / tail_index
        hang_up = np.minimum(
            start + shortest * (1 + rng.pareto(tail_index, step.size)), n_steps + 1
        )
        # At constant speed a crossing takes a fixed time; a new call starts part of the way across.
        leave = start + dwell * rng.random(step.size)
        while cell.size:
            yield cell, start, np.minimum(leave, hang_up)
            goes_on = (leave < hang_up) & (n_exits[cell] > 0)
            cell, start, hang_up = cell[goes_on], leave[goes_on], hang_up[goes_on]
            cell = next_cell[cell, rng.integers(n_exits[cell])]
            leave = start + dwell


def count_requests(visits: Iterator[Visits], n_steps: int, n_cells: int) -> Array:
    """The new calls and hand-offs that each cell receives in each interval."""
    counts = np.zeros((n_steps + 1) * n_cells)
    for cell, start, _ in visits:
        np.add.at(counts, start.astype(np.intp) * n_cells + cell, 1.0)
    return counts.reshape(-1, n_cells)[:n_steps]


def average_calls(visits: Iterator[Visits], n_steps: int, n_cells: int) -> Array:
    """The calls in progress in each cell, averaged over each interval."""
    changes = np.zeros((n_steps + 3) * n_cells)
    for cell, start, end in visits:
        for time, sign in ((start, 1.0), (end, -1.0)):
            step = time.astype(np.intp)
            slot, elapsed = step * n_cells + cell, time - step
            np.add.at(changes, slot, sign * (1 - elapsed))
            np.add.at(changes, slot + n_cells, sign * elapsed)
    load = changes.reshape(-1, n_cells)[:n_steps].cumsum(axis=0)
    return np.abs(load.round(6))  # An empty cell is 0, not the running sum's rounding error.
