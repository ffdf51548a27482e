"""From rows of durations to the recursion's tape, and from a tape to a state."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TypedDict

import numpy as np

from skspacetime._core.states import SitesFirst
from skspacetime._core.typing import Array, State
from skspacetime.acd._model import Model
from skspacetime.acd._recursion import (
    CENSORED,
    COLD,
    DRAWN,
    MISSING,
    NEXT,
    OBSERVED,
    PAST,
    Tape,
    Trace,
    run,
)

_FIELDS = [field.name for field in fields(Tape)]


@dataclass(frozen=True)
class Durations:
    """The user's rows, taken apart."""

    values: Array  # (rows, runs)
    flags: Array | None  # positive if censored; NaN where the row has no event for the run
    exog: Array  # (rows, runs, covariates)


@dataclass(frozen=True)
class Events:
    """A tape ready to run. Each duration lies between ``lower`` and ``upper``."""

    tape: Tape
    lower: Array
    upper: Array
    length: Array  # what the recursion is fed: the middle, or the bound of a censored duration
    covariates: Array  # (slots, covariates), standardised
    slots: Array  # (rows, runs): the cell's event, or the run's next one for padding
    ends: Array  # (runs,): the slot of the event that follows the rows

    @cached_property
    def impute(self) -> bool:
        return bool(self.tape.kind.max() >= CENSORED)

    @cached_property
    def informative(self) -> Array:
        return (self.tape.kind == OBSERVED) | (self.tape.kind == CENSORED)

    def run(self, model: Model) -> Trace:
        """Fill the tape afresh, which spoils any earlier trace of it."""
        tape = self.tape
        if model.effect.size:
            np.copyto(tape.factor, model.factor(self.covariates), where=tape.kind > PAST)
        return run(model, tape, self.length, impute=self.impute)

    def redrawn(self, model: Model, errors: Array) -> "Events":
        """Other durations for the events that were seen in full, from one error per slot."""
        seen = self.tape.kind == OBSERVED
        tape = Tape(*(np.array(getattr(self.tape, name)) for name in _FIELDS))
        tape.kind[seen], tape.factor[:] = DRAWN, model.factor(self.covariates)
        run(model, tape, self.length, errors[None], impute=self.impute)
        tape.kind[seen] = OBSERVED
        lower, upper = np.array(self.lower), np.array(self.upper)
        lower[seen], upper[seen] = bracket(tape.mark[seen], model.resolution, model.smallest)
        length = np.where(seen, (lower + upper) / 2, self.length)
        return replace(self, tape=tape, lower=lower, upper=upper, length=length)


def bracket(recorded: Array, resolution: float, smallest: float) -> tuple[Array, Array]:
    """The bounds of the true lengths behind durations that were seen in full."""
    lower = recorded - resolution
    lower[lower < 1e-6 * resolution] = 0
    return lower, np.where(recorded == 0, smallest, recorded)


class RunState(TypedDict):
    """The last slots of each run's tape."""

    kind: SitesFirst
    level: SitesFirst
    fed: SitesFirst
    mark: SitesFirst
    factor: SitesFirst
    in_gap: SitesFirst


def cold_state(model: Model, n_runs: int, width: int) -> RunState:
    """The last ``width`` slots of runs that have had no event."""
    shape, typical = (n_runs, width), model.form.typical
    return {
        "kind": np.full(shape, COLD, dtype=np.int8),
        "level": np.full(shape, typical),
        "fed": np.full(shape, typical),
        "mark": np.full(shape, model.scale),
        "factor": np.full(shape, model.scale),
        "in_gap": np.zeros(n_runs, dtype=bool),
    }


def lay_out(
    model: Model, state: State, rows: Durations, *, one_per_gap: bool, trim: bool = False
) -> Events:
    """Put each run's events after its state.

    NaN is padding before a run's first event, where the flag is NaN too, and with ``trim`` after
    the last event. Elsewhere it is an event of unknown length; with ``one_per_gap``, several in a
    row count as one.
    """
    width = state["kind"].shape[1]
    is_event = _find_events(state, rows, one_per_gap, trim)
    counts = np.cumsum(is_event, axis=0)
    ends = np.cumsum(counts[-1] + width + 1) - 1
    firsts = ends - counts[-1]
    slots = counts + firsts - is_event
    size, taken = int(ends[-1]) + 1, slots[is_event]

    level, fed, mark = np.ones((3, size))
    tape = Tape(np.full(size, NEXT, dtype=np.int8), level, fed, mark, np.full(size, model.scale))
    remembered = firsts[:, None] + np.arange(-width, 0)
    for name in _FIELDS:
        getattr(tape, name)[remembered] = state[name]
    tape.mark[taken] = rows.values[is_event]
    tape.kind[taken] = OBSERVED
    lower, upper = bracket(tape.mark, model.resolution, model.smallest)
    length = (lower + upper) / 2
    if rows.flags is not None:
        censored = taken[rows.flags[is_event] > 0]
        # Censoring at zero says nothing of the length.
        tape.kind[censored] = np.where(lower[censored] > 0, CENSORED, MISSING)
        upper[censored], length[censored] = np.inf, lower[censored]
        length[censored[tape.mark[censored] == 0]] = np.nan
    tape.kind[np.isnan(tape.mark)] = MISSING

    covariates = np.zeros((size, rows.exog.shape[2]))
    if covariates.size:
        covariates[taken] = model.standardize(rows.exog[is_event])
    return Events(tape, lower, upper, length, covariates, slots, ends)


def state_after(state: State, events: Events, trace: Trace) -> State:
    kept = events.ends[:, None] + np.arange(-state["kind"].shape[1], 0)
    after = {name: getattr(trace.tape, name)[kept] for name in _FIELDS}
    last = after["kind"][:, -1]
    after["in_gap"] = np.where(last == PAST, state["in_gap"], np.isnan(events.lower[kept[:, -1]]))
    after["kind"] = np.minimum(after["kind"], PAST)
    return after


def _find_events(state: State, rows: Durations, one_per_gap: bool, trim: bool) -> Array:
    seen = ~np.isnan(rows.values)
    if seen.all():
        return seen
    n_seen = np.cumsum(seen, axis=0)
    unknown = ~seen & ((n_seen > 0) | (state["kind"][:, -1] != COLD))
    if rows.flags is not None:
        unknown &= ~np.isnan(rows.flags)
    if trim:
        unknown &= n_seen < n_seen[-1]
    if one_per_gap:
        gaps = np.vstack([np.where(state["in_gap"], 0, -1), np.where(unknown, n_seen, -1)])
        unknown &= np.maximum.accumulate(gaps, axis=0)[:-1] < n_seen
    return seen | unknown
