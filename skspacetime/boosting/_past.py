"""The rows that the features look back on, and the moving averages that sum up older ones."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TypedDict

import numpy as np

from skspacetime._core.blocks import blocks
from skspacetime._core.jit import kernel
from skspacetime._core.states import SitesFirst, SitesLast
from skspacetime._core.typing import Array
from skspacetime._series.holidays import days_to_last_year
from skspacetime.boosting._layout import Layout, shared, usual_at

# The signals that are averaged over each span, and the parts that follow them.
VALUE, REFERENCE, USUAL, SURPRISE, CHANGE, SIZE, WEIGHT, GAP = range(8)

_BURST = 5.0  # a value counts toward its site's size as at most so many times that
_SIZE_SPAN = 5
_SMALL_WAY = 0.05  # of the network's mean: a day that differs less from a Sunday tells little


class Memory(TypedDict):
    recent: SitesLast  # the last ``memory + horizon`` rows
    averages: SitesFirst  # (sites, parts, spans), ``horizon`` rows before the end
    network_recent: Array
    network_averages: Array


@dataclass
class Past:
    """Rows by position. The first is blank, and stands for any that is not known."""

    layout: Layout
    values: Array  # (rows, sites and the network)
    clock: Array  # of these rows, and of those that are forecast
    left_out: Array | None = None  # in training, the profile without each row's own day

    def at(self, rows: Array, sites: Array) -> Array:
        return self.values.take(np.maximum(rows, 0) * self.values.shape[1] + sites)

    def usual(self, rows: Array, sites: Array) -> Array:
        """The profile. On a holiday it is a Sunday's."""
        if self.left_out is None:
            return self.profile(self.acting_clock(rows), sites)
        usual = self.left_out.take(rows * self.values.shape[1] + sites)
        if not self.layout["holidays"].size:
            return usual
        return np.where(self.is_holiday[rows], self.profile(self.acting_clock(rows), sites), usual)

    def profile(self, clock: Array, sites: Array) -> Array:
        tables = self.layout["profiles"]
        return reduce(np.add, (table[clock % len(table), sites] for table in tables))

    def nearby(self, first: int, stop: int) -> list[tuple[Array, Array]]:
        """For each set of links, the mean value and profile of linked sites in these rows."""
        span = slice(first, stop)
        usual = (
            usual_at(self.layout, self.clock[span])
            if self.left_out is None
            else self.left_out[span]
        )
        both = shared(self.values[span], usual)[:, :-1].T, usual[:, :-1].T
        return [((links @ both[0]).T, (links @ both[1]).T) for links in self.layout["links"]]

    def row_at(self, clock: Array, origins: Array) -> Array:
        """The row at that time on the local clock, or 0 if it was not known at the origin."""
        rows = self._row_by_clock.take(clock - self._earliest + 1, mode="clip")
        return rows * (rows <= origins)

    def same_phase(self, clock: Array, origins: Array, period: int, count: int) -> Array:
        """The last rows at the phase of each clock time, newest first along a new first axis."""
        first = np.maximum(-((self.clock[origins] - clock) // period), 1)
        back = first + np.arange(count).reshape(-1, *[1] * first.ndim)
        return self.row_at(clock - back * period, origins)

    def weeks(self, clock: Array, origins: Array, sites: Array) -> Array:
        """The same time in the last weeks, bar holidays."""
        rows = self.same_phase(clock, origins, self.layout["week"], self.layout["n_weeks"])
        return self.at(rows * ~self.is_holiday[rows], sites)

    def sunday_of(self, clock: Array) -> Array:
        """The same time on the next second day of a weekend."""
        day, weekend = self.layout["day"], self.layout["weekend"] or 0
        return clock + (weekend + 1 - clock // day) % 7 * day

    def acting_clock(self, rows: Array) -> Array:
        """On a holiday, that of a Sunday."""
        clock = self.clock[rows]
        if not self.layout["holidays"].size or self.layout["day"] != self.layout["dated_day"]:
            return clock
        return np.where(self.is_holiday[rows], self.sunday_of(clock), clock)

    def reference(self, rows: Array, origins: Array, sites: Array, usual: Array) -> Array:
        """What these rows are expected to be, from the season alone."""
        if not self.layout["by_weeks"]:
            return usual
        median = middle(self.weeks(self.acting_clock(rows), origins, sites))
        return np.where(np.isnan(median), usual, median)

    def averaged(self, averages: Array, rows: range, origins: Array, sites: Array) -> Array:
        """Move ``averages`` on over the rows, in place. Returns those at the sorted origins."""
        every = np.arange(self.values.shape[1])
        noted = np.empty((*averages.shape[1:], len(origins)), np.float32)
        for block in blocks(len(rows), len(every)):
            some = np.arange(rows.start + block.start, rows.start + block.stop)[:, None]
            usual = self.usual(some, every)
            signals = self.at(some, every), self.reference(some, some - 1, every, usual)
            known = usual, self.layout["typical"], 1 / self.layout["spans"]
            wanted = slice(*np.searchsorted(origins, [some[0, 0], some[-1, 0] + 1]))
            pairs = origins - some[0, 0], sites, int(wanted.start), int(wanted.stop)
            _average(*signals, *known, *pairs, averages, noted)
        return noted

    @cached_property
    def sunday_likeness_last_year(self) -> Array:
        """For each row, how far the network's day went toward a Sunday, on both its likes."""
        day, network = self.layout["day"], np.array(self.values.shape[1] - 1)
        likes = self.days - self.days_back
        clock = np.arange(likes.min() * day, (likes.max() + 1) * day)
        rows = self.row_at(clock, np.array(len(self.values) - 1))
        before = np.maximum(rows - 1, 0)
        usual, sunday = (
            middle(self.weeks(time, before, network)) for time in (clock, self.sunday_of(clock))
        )
        moved, way = (np.nan_to_num(a - usual) for a in (self.at(rows, network), sunday))
        sums = [(part * way).reshape(-1, day).mean(axis=1) for part in (moved, way)]
        likeness = sums[0] / (sums[1] + _SMALL_WAY**2)
        return likeness[likes - likes.min()]

    @cached_property
    def days(self) -> Array:
        return self.clock // max(self.layout["dated_day"], 1)

    @cached_property
    def days_back(self) -> Array:
        """(2, rows): to last year's same weekday, and to its same date."""
        first = self.days.min()
        return days_to_last_year(np.arange(first, self.days.max() + 1))[:, self.days - first]

    @cached_property
    def is_holiday(self) -> Array:
        return np.isin(self.days, self.layout["holidays"])

    @cached_property
    def is_off(self) -> Array:
        """A holiday, or part of a weekend."""
        if (weekend := self.layout["weekend"]) is None:
            return self.is_holiday
        return self.is_holiday | ((self.clock // self.layout["day"] - weekend) % 7 < 2)

    @cached_property
    def _earliest(self) -> int:
        return int(self.clock.min())

    @cached_property
    def _row_by_clock(self) -> Array:
        rows = np.zeros(self.clock.max() - self._earliest + 3, np.int64)
        # An hour that comes twice means its first time.
        rows[self.clock[::-1] - self._earliest + 1] = np.arange(len(self.clock))[::-1]
        return rows


def no_averages(layout: Layout) -> Array:
    return np.zeros((len(layout["typical"]), GAP + 1, len(layout["spans"])))


def middle(values: Array) -> Array:
    """The median along a short first axis, skipping NaN."""
    ordered = list(values)
    # A network of exchanges is many times quicker than sorting so few. NaN goes last.
    for stop in range(1, len(ordered)):
        for place in range(stop, 0, -1):
            pair = ordered[place - 1], ordered[place]
            ordered[place - 1 : place + 1] = np.fmin(*pair), np.maximum(*pair)
    median = ordered[0]
    for count in range(2, len(ordered) + 1):
        centre = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
        median = np.where(np.isnan(ordered[count - 1]), median, centre)
    return median


@kernel(writes=("averages", "noted"))
def _average(
    values: Array,
    reference: Array,
    usual: Array,
    typical: Array,
    rates: Array,
    origins: Array,
    sites: Array,
    next_wanted: int,
    stop: int,
    averages: Array,
    noted: Array,
) -> None:
    """Exponential means, which skip gaps and are plain means until they have enough rows."""
    for row in range(values.shape[0]):
        for site in range(values.shape[1]):
            value, own = values[row, site], averages[site]
            if np.isnan(value):
                own[GAP, 0] += 1
                continue
            change = abs(value - own[VALUE, 0]) if own[WEIGHT, 0] else 0.0
            size = abs(value)
            if own[SIZE, _SIZE_SPAN] or typical[site]:
                size = min(size, _BURST * max(own[SIZE, _SIZE_SPAN], typical[site]))
            own[GAP, 0] = 0
            for span in range(len(rates)):
                own[WEIGHT, span] += 1 - rates[span] * own[WEIGHT, span]
                step = 1 / own[WEIGHT, span]
                own[VALUE, span] += step * (value - own[VALUE, span])
                own[REFERENCE, span] += step * (reference[row, site] - own[REFERENCE, span])
                own[USUAL, span] += step * (usual[row, site] - own[USUAL, span])
                surprise = abs(value - reference[row, site])
                own[SURPRISE, span] += step * (surprise - own[SURPRISE, span])
                own[CHANGE, span] += step * (change - own[CHANGE, span])
                own[SIZE, span] += step * (size - own[SIZE, span])
        while next_wanted < stop and origins[next_wanted] == row:
            for part in range(noted.shape[0]):
                for span in range(noted.shape[1]):
                    noted[part, span, next_wanted] = averages[sites[next_wanted], part, span]
            next_wanted += 1
