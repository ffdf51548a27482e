"""Self-correcting intervals around any model's forecasts.

A half-width is a quantile of held-out errors, times factors for the site, the lead time and any gap
before it, the time of day, the site's recent errors, and how often all sites have lately missed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

import numpy as np
from scipy.signal import lfilter

from skspacetime._core.gaps import last_observed_row
from skspacetime._core.jit import kernel
from skspacetime._core.quantiles import error_offsets
from skspacetime._core.rows import Rows
from skspacetime._core.states import SitesLast
from skspacetime._core.typing import Array
from skspacetime._series.profiles import profile_at

LONGEST_GAP = 12
"""A longer gap widens intervals no further."""

LARGEST_SURPRISE = 50
"""In usual errors. A larger one is a fault, and counts as no more."""

_FORGETTING = 0.03  # a site's recent errors have a half-life of 23 rows
_TRUST = 0.75  # in those, against its usual errors
_WATCHED_COVERAGE = 0.95
_WIDENING_RATE = 0.08  # a wrong width is mostly mended within a hundred rows
_WIDENING_LIMITS = 0.3, 5.0  # so that a long outage or burst is soon recovered from
_QUIETEST_PHASE = 0.1  # of the usual error

Deviations = Callable[[int], Array]
"""The size of a model's errors at leads 1 to n, as (leads, sites), up to a factor per site."""


class Calibration(TypedDict):
    size: Array  # (leads, sites): the mean absolute error in units of the local scale
    quantiles: Array  # (29, leads): of errors in units of size times local scale, pooled
    deviation: Array  # the model's own, for those leads and a gap more
    usual: Array  # the mean absolute size of the errors that are tracked
    profiles: list[Array]  # how that varies over the cycle, relative to it
    n_training: int


class Tracking(TypedDict):
    """What was known after each of some rows. A state holds the last ``horizon``."""

    gap: SitesLast  # rows since an observation
    recent_error: SitesLast  # relative to the usual
    widening: Array  # one factor for all sites


def untracked(horizon: int, n_sites: int) -> Tracking:
    return Tracking(
        gap=np.zeros((horizon, n_sites), dtype=np.int64),
        recent_error=np.ones((horizon, n_sites)),
        widening=np.ones((horizon, 1)),
    )


def latest(tracking: Tracking) -> Tracking:
    last: Any = {name: np.asarray(rows)[-1] for name, rows in tracking.items()}
    return last


def delay(before: Array, values: Array) -> tuple[Array, Array]:
    """For each row, what was known ``len(before)`` rows earlier; and the rows not yet reached."""
    history = np.concatenate([before, values])
    return history[: len(values)], history[len(values) :].copy()


@dataclass
class Tracker:
    """Follows some rows. ``origin`` is what was known when each was forecast."""

    before: Tracking
    rows: Rows
    origin: Tracking = field(init=False)
    after: Tracking = field(init=False)

    def __post_init__(self) -> None:
        self.origin, self.after = latest(self.before), self.before.copy()
        if not self.rows.complete or self.before["gap"].any():
            self._track("gap", gaps_after(self.before["gap"][-1], self.rows))

    def follow_sizes(self, calibration: Calibration, errors: Array) -> None:
        last = self.before["recent_error"][-1]
        self._track("recent_error", recent_errors(calibration, last, self.rows, errors))

    def follow_misses(
        self, calibration: Calibration, deviations: Deviations, errors: Callable[[], Array]
    ) -> None:
        """Steer the widening, so that new rows miss their interval as often as is due."""
        # Errors on the training rows are too small to steer by.
        n_training = max(calibration["n_training"] - self.rows.start, 0)
        if n_training >= len(self.rows):
            return
        origin: Any = self.origin | {"widening": np.ones(1)}
        leads = np.array([len(self.before["gap"])])
        with np.errstate(all="ignore"):
            below, above = offsets(
                calibration, deviations, self.rows, leads, origin, _WATCHED_COVERAGE
            )
            missed = errors()
            overshoot = np.abs(missed / np.where(missed > 0, above, below))
        overshoot[:n_training] = overshoot[:, calibration["usual"] == 0] = np.nan
        widening = np.full(len(self.rows) + 1, self.before["widening"][-1, 0])
        _steer(overshoot, 1 - _WATCHED_COVERAGE, _WIDENING_RATE, widening)
        self._track("widening", widening[1:, None])

    def _track(self, name: Literal["gap", "recent_error", "widening"], values: Array) -> None:
        self.origin[name], self.after[name] = delay(self.before[name], values)


def gaps_after(before: Array | int, rows: Rows) -> Array:
    if rows.complete:
        return np.zeros(rows.values.shape, dtype=np.int64)
    position, last = np.arange(len(rows))[:, None], last_observed_row(rows.values)
    return np.minimum(np.where(last >= 0, position - last, before + position + 1), LONGEST_GAP)


def recent_errors(calibration: Calibration, before: Array, rows: Rows, errors: Array) -> Array:
    usual = calibration["usual"] * phase_factor(calibration, rows)
    with np.errstate(all="ignore"):
        sizes = np.minimum(np.abs(errors) / usual, LARGEST_SURPRISE)
    # Through a gap, what was known of the errors fades back to the usual.
    sizes = np.where(np.isnan(sizes), 1.0, sizes)
    start = (1 - _FORGETTING) * before[None]
    return lfilter([_FORGETTING], [1, _FORGETTING - 1], sizes, axis=0, zi=start)[0]


@kernel(writes=("widening",))
def _steer(overshoot: Array, allowed: float, rate: float, widening: Array) -> None:
    """Widen after each row by how far its share of misses exceeds ``allowed``; narrow likewise.

    ``overshoot`` is each error over its unwidened bound, and ``widening[0]`` the factor so far.
    """
    for t in range(overshoot.shape[0]):
        factor, count, missed = widening[t], 0, 0
        for value in overshoot[t]:
            count += not np.isnan(value)
            missed += value > factor
        if count:
            factor *= np.exp(rate * (missed / count - allowed))
        widening[t + 1] = min(max(factor, _WIDENING_LIMITS[0]), _WIDENING_LIMITS[1])


def offsets(
    calibration: Calibration,
    deviations: Deviations,
    targets: Rows,
    leads: Array,
    origin: Tracking,
    coverage: float,
) -> tuple[Array, Array]:
    """What to add to forecasts of ``targets``, made ``leads`` rows earlier knowing ``origin``."""
    reach, deviation = leads[:, None] + origin["gap"], calibration["deviation"]
    if reach.max() > len(deviation):
        deviation = deviations(reach.max())
    known = np.minimum(leads, len(calibration["size"])) - 1
    growth = relative_to(deviation[reach - 1, np.arange(deviation.shape[1])], deviation[known])
    width = calibration["size"][known] * growth * origin["widening"]
    width = width * phase_factor(calibration, targets) * recent_factor(origin["recent_error"])
    below, above = error_offsets(calibration["quantiles"], coverage)
    return below[known, None] * width, above[known, None] * width


def phase_factor(calibration: Calibration, rows: Rows) -> Array:
    if not calibration["profiles"]:
        return np.ones(1)
    return np.maximum(1 + profile_at(calibration["profiles"], rows.clock), _QUIETEST_PHASE)


def recent_factor(recent_error: Array) -> Array:
    return 1 - _TRUST + _TRUST * recent_error


def relative_to(values: Array, usual: Array) -> Array:
    """Their ratio, and 1 where nothing is usual."""
    shape = np.broadcast_shapes(values.shape, usual.shape)
    with np.errstate(all="ignore"):
        return np.divide(values, usual, out=np.ones(shape), where=usual > 0)
