"""Self-correcting intervals around any model's forecasts.

A half-width is a quantile of held-out errors, times factors for the site, the lead time and any gap
before it, the time of day, the level, the site's recent errors, and how often all sites have lately
missed.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NotRequired, TypedDict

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
_DAY_PARTS = 8
_CORE_COVERAGE, _CORE_RATE = 0.8, 0.02  # steered on its own, in case the errors change shape
_PART_RATE, _PART_LIMIT = 0.1, 2.0
_HARMONICS = 4  # of the day, which is enough to tell its rush hours
_LEVEL_FLOOR, _LEVEL_CEILING = 0.1, 2.0  # of the site's mean; and as a logarithm
_USUAL_SWING = 2.0  # of recent errors, which chance alone brings about at a sparse site
_QUIETEST_PHASE = 0.1  # of the usual error

Deviations = Callable[[int], Array]
"""The size of a model's errors at leads 1 to n, as (leads, sites), up to a factor per site."""


class Calibration(TypedDict):
    size: Array  # (leads, sites): the mean absolute error in units of the local scale
    quantiles: Array  # (29, leads[, heights]): of errors in units of size times local scale, pooled
    deviation: Array  # the model's own, for those leads and a gap more
    usual: Array  # the mean absolute size of the errors that are tracked
    profiles: list[Array]  # how that varies over the cycle, relative to it
    n_training: int
    # How the size at each lead depends on the :func:`drivers`. Older models have the profile alone.
    slopes: NotRequired[Array]  # (leads, drivers)
    contrast: NotRequired[Array]  # (leads, sites): a factor on all slopes but the first
    level: NotRequired[Array]  # of each site; zero where it does not matter
    period: NotRequired[int]
    heights: NotRequired[Array]  # low, middling and high forecasts, whose errors differ in shape
    mean: NotRequired[Array]  # (leads, heights): of the errors, in the units of the quantiles
    # Where sparse sites and others mix: 1 for the former. Shapes then have an axis for the two.
    pool: NotRequired[Array]
    farthest: NotRequired[Array]  # that a bound may lie from the forecast, at each site


class Tracking(TypedDict):
    """What was known after each of some rows. A state holds the last ``horizon``."""

    gap: SitesLast  # rows since an observation
    recent_error: SitesLast  # relative to the usual
    widening: (
        Array  # one factor for all sites; in newer models also the core's, and the day's parts'
    )


def untracked(horizon: int, n_sites: int, calibration: Calibration | None) -> Tracking:
    is_new = calibration is not None and "slopes" in calibration
    return Tracking(
        gap=np.zeros((horizon, n_sites), dtype=np.int64),
        recent_error=np.ones((horizon, n_sites)),
        widening=np.ones((horizon, 2 + _n_parts(calibration) if is_new else 1)),
    )


def _n_parts(calibration: Calibration | None) -> int:
    return _DAY_PARTS * (calibration is not None and calibration.get("period", 0) >= 3 * _DAY_PARTS)


def _parts_of(calibration: Calibration, rows: Rows) -> Array:
    """The column of the widening for each row's part of the day; 0 if there are none."""
    if not _n_parts(calibration):
        return np.zeros(len(rows), np.int64)
    return 2 + rows.clock % calibration["period"] * _DAY_PARTS // calibration["period"]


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
        leads, coverages = np.array([len(self.before["gap"])]), (_WATCHED_COVERAGE, _CORE_COVERAGE)
        with np.errstate(all="ignore"):
            missed = errors()
            centre = self.rows.values - missed
            sizes = missed / widths(calibration, deviations, self.rows, centre, leads, self.origin)
            overshoots = np.array(
                [
                    abs(sizes / np.where(missed > 0, *_ends(calibration, centre, leads, c)[::-1]))
                    for c in coverages[: self.before["widening"].shape[1]]
                ]
            )
        overshoots[:, :n_training] = overshoots[..., calibration["usual"] == 0] = np.nan
        widening = np.tile(self.before["widening"][-1], (len(self.rows) + 1, 1))
        _steer(overshoots, _parts_of(calibration, self.rows), widening)
        self._track("widening", widening[1:])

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
def _steer(overshoots: Array, parts: Array, widening: Array) -> None:
    """Widen after each row by how far its share of misses exceeds what is due; narrow likewise.

    ``overshoots`` are the errors over their unwidened bounds, at the two coverages that are
    watched. ``widening[0]`` holds the factors so far. Those for parts of the day only share out.
    """
    for t in range(len(parts)):
        part, now = parts[t], widening[t + 1]
        now[:] = widening[t]
        factor, count, wide, narrow = now[0] * (now[part] if part else 1), 0, 0, 0
        for site in range(overshoots.shape[2]):
            count += not np.isnan(overshoots[0, t, site])
            wide += overshoots[0, t, site] > factor
            narrow += overshoots[-1, t, site] > factor * now[min(1, len(now) - 1)]
        if not count:
            continue
        now[0] *= np.exp(_WIDENING_RATE * (wide / count - (1 - _WATCHED_COVERAGE)))
        now[0] = min(max(now[0], _WIDENING_LIMITS[0]), _WIDENING_LIMITS[1])
        excess = narrow / count - (1 - _CORE_COVERAGE)
        for each in range(1, len(now)):
            rate = _CORE_RATE if each == 1 else _PART_RATE * ((each == part) - 1 / _DAY_PARTS)
            now[each] *= np.exp(rate * excess)
            now[each] = min(max(now[each], 1 / _PART_LIMIT), _PART_LIMIT)


def offsets(
    calibration: Calibration,
    deviations: Deviations,
    targets: Rows,
    centre: Array,
    leads: Array,
    origin: Tracking,
    coverage: float,
) -> tuple[Array, Array]:
    """What to add to the forecasts ``centre``, made ``leads`` rows earlier knowing ``origin``."""
    width = widths(calibration, deviations, targets, centre, leads, origin)
    widening = np.broadcast_to(origin["widening"], (len(targets), origin["widening"].shape[-1]))
    width = width * widening[:, :1]
    if _n_parts(calibration):
        width *= np.take_along_axis(widening, _parts_of(calibration, targets)[:, None], axis=1)
    ends = _ends(calibration, centre, leads, coverage)
    if widening.shape[1] > 1 and coverage < _WATCHED_COVERAGE:
        core, outer = (
            _ends(calibration, centre, leads, c) for c in (_CORE_COVERAGE, _WATCHED_COVERAGE)
        )
        ends = [with_core(ends[k], core[k], outer[k], widening[:, 1:2]) for k in (0, 1)]
    outgrown = _outgrown(calibration, deviations, leads, origin)
    farthest = calibration.get("farthest", np.inf) * outgrown
    return np.maximum(ends[0] * width, -farthest), np.minimum(ends[1] * width, farthest)


def _outgrown(
    calibration: Calibration, deviations: Deviations, leads: Array, origin: Tracking
) -> Array:
    """By how much errors may have outgrown training: lately, or at leads that it did not have."""
    lately = recent_factor(origin["recent_error"]) * origin["widening"][..., :1] / _USUAL_SWING
    return np.maximum(lately, 1) * _growth(calibration, deviations, leads, origin)


def with_core(end: Array, core: Array, outer: Array, factor: Array) -> Array:
    """With the core's bound stretched, though never past the outer one, which stays."""
    size, core, outer = abs(end), abs(core), abs(outer)
    moved = np.minimum(factor * core, outer)
    beyond = moved + (outer - moved) * relative_to(size - core, outer - core)
    return np.sign(end) * np.where(size <= core, moved * relative_to(size, core), beyond)


def _ends(calibration: Calibration, centre: Array, leads: Array, coverage: float) -> list[Array]:
    tables = error_offsets(calibration["quantiles"], coverage)
    return [by_height(calibration, table, centre, leads) for table in tables]


def by_height(calibration: Calibration, table: Array, centre: Array, leads: Array) -> Array:
    """For each forecast, its figure out of a (leads[, heights]) table."""
    table = table[np.minimum(leads, len(table)) - 1]
    table = table[:, calibration["pool"]] if "pool" in calibration else table[:, None]
    if "heights" not in calibration:
        return table
    heights, height = calibration["heights"], height_of(calibration, centre)
    rises = (np.clip((height - low) / (high - low), 0, 1) for low, high in pairwise(heights))
    return table[..., 0] + sum(map(np.multiply, rises, np.moveaxis(np.diff(table), -1, 0)))


def height_of(calibration: Calibration, centre: Array) -> Array:
    """The logarithm of a forecast over its site's mean."""
    share = relative_to(abs(centre), calibration["level"])
    return np.minimum(np.log((share + _LEVEL_FLOOR) / (1 + _LEVEL_FLOOR)), _LEVEL_CEILING)


def widths(
    calibration: Calibration,
    deviations: Deviations,
    targets: Rows,
    centre: Array,
    leads: Array,
    origin: Tracking,
) -> Array:
    """The expected sizes of their errors."""
    known = np.minimum(leads, len(calibration["size"])) - 1
    width = calibration["size"][known] * _growth(calibration, deviations, leads, origin)
    recent = recent_factor(origin["recent_error"])
    if "slopes" not in calibration:
        return width * phase_factor(calibration, targets) * recent
    each = drivers(calibration, targets.clock, centre, recent)
    first, *pattern = map(np.multiply, calibration["slopes"][known].T[..., None], each)
    contrast = calibration["contrast"][known] if "contrast" in calibration else 1
    return width * np.exp(first + contrast * sum(pattern))


def _growth(
    calibration: Calibration, deviations: Deviations, leads: Array, origin: Tracking
) -> Array:
    """Through a gap before the origin, and past the leads that were measured."""
    reach, deviation = leads[:, None] + origin["gap"], calibration["deviation"]
    if reach.max() > len(deviation):
        deviation = deviations(reach.max())
    known = np.minimum(leads, len(calibration["size"])) - 1
    return relative_to(deviation[reach - 1, np.arange(deviation.shape[1])], deviation[known])


def drivers(calibration: Calibration, clock: Array, centre: Array, recent: Array) -> list[Array]:
    """What the logarithm of an error's size is linear in. The first two have slopes near one."""
    level = height_of(calibration, centre)
    found = [np.log(recent), np.log(_phase_factor(calibration, clock))]
    found += [np.minimum(level, 0), np.maximum(level, 0)]
    period = calibration["period"]
    for harmonic in range(1, min(_HARMONICS, period // 3) + 1):
        angle = 2 * np.pi * harmonic / period * (clock % period)[:, None]
        found += [np.cos(angle), np.sin(angle)]
    return found


def phase_factor(calibration: Calibration, rows: Rows) -> Array:
    return _phase_factor(calibration, rows.clock) if calibration["profiles"] else np.ones(1)


def _phase_factor(calibration: Calibration, clock: Array) -> Array:
    if not calibration["profiles"]:
        return np.ones(1)
    return np.maximum(1 + profile_at(calibration["profiles"], clock), _QUIETEST_PHASE)


def recent_factor(recent_error: Array) -> Array:
    return 1 - _TRUST + _TRUST * recent_error


def relative_to(values: Array, usual: Array) -> Array:
    """Their ratio, and 1 where nothing is usual."""
    shape = np.broadcast_shapes(values.shape, usual.shape)
    with np.errstate(all="ignore"):
        return np.divide(values, usual, out=np.ones(shape), where=usual > 0)
