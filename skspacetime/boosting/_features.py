"""What is known of a target row at its origin. Stored trees depend on this order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Literal, NamedTuple

import numpy as np

from skspacetime._core.typing import Array
from skspacetime._series.holidays import CLOCK_START, YEAR_DAYS
from skspacetime.boosting._past import (
    CHANGE,
    GAP,
    REFERENCE,
    SIZE,
    SURPRISE,
    USUAL,
    VALUE,
    WEIGHT,
    Past,
    middle,
)

_LEAST_UNIT = 1e-3  # of a site's typical value
_SMALL = 0.05  # of the unit: what is added to a level before dividing by it
_MOST_GROWTH = 10.0
_LINK_LAGS = 0, 1, 3, 8
_LIKE_SUNDAY = 0.6  # of the way from an ordinary day


class Feature(NamedTuple):
    """A "guess" is a forecast in itself, less the reference. A "term" may add to one.

    The base is linear in both, and the trees also see each "fact". All are free of units.
    """

    group: str
    kind: Literal["guess", "term", "fact"]
    values: Array


@dataclass
class Cases:
    """Targets as (origin, lead, site), in arrays that broadcast together."""

    past: Past
    origins: Array
    leads: Array
    sites: Array
    own: Array  # (parts, spans, ...): the site's averages at the origin
    network: Array  # likewise
    exog: Array  # (covariates, ...) at the target

    @cached_property
    def targets(self) -> Array:
        return self.origins + self.leads

    @cached_property
    def reference(self) -> Array:
        return self.past.reference(self.targets, self.origins, self.sites, self.usual)

    @cached_property
    def usual(self) -> Array:
        return self.levelled(self.past.usual(self.targets, self.sites))

    def levelled(self, profile: Array) -> Array:
        """At the level that the site has had so far.

        The profile's own level is that of all training rows. Taken as it is, it would give away
        where a drifting site is heading, and teach that every drift turns back.
        """
        value, usual = self.own[VALUE, -1], self.own[USUAL, -1]
        swing = self.past.layout["traits"][-1][self.sites]
        share = _relative(abs(profile), np.maximum(abs(usual), swing))
        return profile + (value - usual) * np.where(swing > 0, np.minimum(share, _MOST_GROWTH), 1)

    @cached_property
    def network_drift(self) -> Array:
        """The same correction for other sites, all of which get the network's."""
        return self.network[VALUE, -1] - self.network[USUAL, -1]

    @cached_property
    def age(self) -> Array:
        """Rows from the last observation to the target."""
        return np.where(self.own[WEIGHT, 0] > 0, self.leads + self.own[GAP, 0], 1e9)

    @cached_property
    def unit(self) -> Array:
        """The site's size of late; zero only while it has never left a constant."""
        typical = self.past.layout["typical"].astype(np.float32)[self.sites]
        size = np.maximum(self.own[SIZE, 5], self.own[SIZE, 4] / 2)
        return np.where(self.own[WEIGHT, 0] > 0, np.maximum(size, _LEAST_UNIT * typical), typical)

    @cached_property
    def _per_unit(self) -> Array:
        return np.divide(1, self.unit, out=np.zeros_like(self.unit), where=self.unit > 1e-20)

    def in_units(self, values: Array) -> Array:
        return values * self._per_unit

    def guess(self, group: str, values: Array) -> Feature:
        return Feature(group, "guess", self.in_units(values - self.reference))

    def term(self, group: str, values: Array) -> Feature:
        return Feature(group, "term", self.in_units(values))

    def average(self, part: int, span: int) -> Array:
        mean = np.where(self.own[WEIGHT, 0] > 0, self.own[part, span], np.nan)
        is_profile = part == USUAL or (part == REFERENCE and not self.past.layout["by_weeks"])
        return self.levelled(mean) if is_profile else mean


def features(cases: Cases) -> Iterator[Feature]:
    """NaN stands for nothing to tell, and counts as zero."""
    layout = cases.past.layout
    yield from _last_rows(cases)
    yield from _levels(cases)
    if layout["day"]:
        yield from _days(cases)
    if layout["week"]:
        yield from _weeks(cases)
    if layout["has_year"]:
        yield from _year(cases)
    if layout["holidays"].size:
        yield from _holidays(cases)
    if len(layout["leaders"]):
        yield from _network(cases)
        yield from _neighbours(cases)
    for values in cases.exog:
        yield Feature("covariates", "fact", values)
    for effects in layout["units"]["effects"] / layout["units"]["scale"]:
        yield Feature("covariates", "fact", effects.round(5)[cases.sites])
    for trait in layout["traits"]:
        yield Feature("site", "fact", trait[cases.sites])
    yield Feature("lead", "fact", cases.leads)
    yield Feature("lead", "fact", cases.own[GAP, 0])


def _last_rows(cases: Cases) -> Iterator[Feature]:
    """The first three are the plain bases, which every model may mix freely."""
    past, last, group = cases.past, cases.average(VALUE, 0), "last rows"
    yield cases.guess(group, last)
    yield cases.term(group, last - cases.average(REFERENCE, 0))
    yield cases.guess("profile", cases.usual)
    for lag in (1, 2, 3, 5):
        yield cases.term(group, last - past.at(cases.origins - lag, cases.sites))
    recent = np.array([past.at(cases.origins - lag, cases.sites) for lag in range(7)])
    yield cases.term(group, last - middle(recent[:3]))
    yield cases.term(group, last - middle(recent))
    yield Feature(group, "fact", cases.in_units(last - np.fmin.reduce(recent)))
    yield Feature(group, "fact", cases.in_units(last - np.fmax.reduce(recent)))
    yield Feature(group, "fact", cases.in_units(last))
    for span in (1, 2, 4):
        yield Feature("volatility", "fact", cases.in_units(cases.own[CHANGE, span]))
    for span in (3, 6):
        yield Feature("volatility", "fact", cases.in_units(cases.own[SURPRISE, span]))


def _levels(cases: Cases) -> Iterator[Feature]:
    """How far the site has run from its reference and its profile, over hours up to weeks."""
    layout, group = cases.past.layout, "recent level"
    usual, small = cases.usual, _SMALL * cases.unit

    def scaled(shape: Array, part: int, span: int) -> Array:
        expected = cases.average(part, span)
        growth = _relative(cases.average(VALUE, span) - expected, abs(expected) + small)
        return shape + abs(shape) * np.clip(growth, -1, _MOST_GROWTH)

    for span in (1, 2, 3, 4, 5, 7):
        yield cases.term(group, cases.average(VALUE, span) - cases.average(REFERENCE, span))
    for span in (2, 4):
        yield cases.guess(group, cases.average(VALUE, span))
    for span in (0, 2, 4, 6) if layout["by_weeks"] else ():
        yield cases.guess(group, scaled(cases.reference, REFERENCE, span))
    for span in (0, 3, 5, 7) if layout["day"] else ():
        yield cases.guess(group, scaled(usual, USUAL, span))
    yield Feature(group, "fact", cases.in_units(cases.own[SIZE, 7]))


def _days(cases: Cases) -> Iterator[Feature]:
    past, sites, day = cases.past, cases.sites, cases.past.layout["day"]
    clock, usual = past.clock[cases.targets], cases.usual
    yield cases.term("profile", usual - cases.average(USUAL, 0))
    yield Feature("profile", "fact", cases.in_units(cases.reference))
    yield Feature("calendar", "fact", past.is_off[cases.targets])
    rows = past.same_phase(clock, cases.origins, day, past.layout["n_days"])
    days = past.at(rows, sites)
    alike = np.where(past.is_off[rows] == past.is_off[cases.targets], days, np.nan)
    newest = alike[-1]
    for newer in alike[-2::-1]:
        newest = np.where(np.isnan(newer), newest, newer)
    for guess in (newest, middle(alike), middle(days)):
        yield cases.guess("last days", guess)
    if day > 1:
        yield cases.guess("last days", days[0])
        yield Feature("calendar", "fact", clock % day)
        for lowest_or_highest in (np.fmin, np.fmax):
            spread = lowest_or_highest.reduce(alike) - cases.reference
            yield Feature("last days", "fact", cases.in_units(spread))


def _weeks(cases: Cases) -> Iterator[Feature]:
    past, origins, sites, group = cases.past, cases.origins, cases.sites, "last weeks"
    clock = past.acting_clock(cases.targets)
    weeks = past.weeks(clock, origins, sites)
    for guess in (weeks[0], middle(weeks[:3]), np.fmin.reduce(weeks), np.fmax.reduce(weeks)):
        yield cases.guess(group, guess)
    departures = np.nan_to_num(weeks - cases.reference)
    yield cases.term(group, reduce(np.add, departures) / len(weeks))
    if past.layout["day"] > 1:
        beside = [middle(past.weeks(clock + shift, origins, sites)) for shift in (-1, 1)]
        yield cases.guess(group, (beside[0] + beside[1]) / 2)
    yield Feature(
        "calendar", "fact", past.clock[cases.targets] % past.layout["week"] // past.layout["day"]
    )
    if past.layout["weekend"] is not None:
        sunday = middle(past.weeks(past.sunday_of(clock), origins, sites))
        yield Feature("calendar", "fact", cases.in_units(sunday - cases.reference))


def _year(cases: Cases) -> Iterator[Feature]:
    """The departures of a year ago from their own reference, at the site and on the network."""
    past, network, group = cases.past, np.array(len(cases.past.layout["typical"]) - 1), "last year"
    for by_date, days in enumerate(past.days_back):
        back = days[cases.targets] * past.layout["day"]
        clock = past.clock[cases.targets] - back
        rows, then = past.row_at(clock, cases.origins), np.maximum(cases.origins - back, 0)
        value = past.at(rows, cases.sites)
        yield cases.term(group, value - middle(past.weeks(clock, then, cases.sites)))
        expected = middle(past.weeks(clock, then, network))
        growth = _relative(past.at(rows, network) - expected, abs(expected) + _SMALL)
        yield cases.term(group, np.clip(growth, -1, 1) * abs(cases.reference))
        yield Feature(group, "fact", growth)
        if not by_date:
            yield cases.guess(group, value)
    is_known = cases.leads < (YEAR_DAYS[0] - 1) * past.layout["day"]
    for likeness in past.sunday_likeness_last_year:
        yield Feature(group, "fact", is_known * likeness[cases.targets])
        yield Feature(group, "fact", likeness[cases.origins])
    sunday = middle(
        past.weeks(past.sunday_of(past.clock[cases.targets]), cases.origins, cases.sites)
    )
    was_off = is_known * (past.sunday_likeness_last_year[1][cases.targets] > _LIKE_SUNDAY)
    yield cases.term(group, was_off * (sunday - cases.reference))
    yield Feature(group, "fact", was_off * cases.in_units(sunday - cases.reference))
    dates = CLOCK_START + past.days[cases.targets]
    months = dates.astype("datetime64[M]")
    # By month and day, so that a leap year moves no date.
    yield Feature(group, "fact", months.astype(int) % 12 * 31 + (dates - months).astype(int))
    yield Feature(group, "fact", (dates - months).astype(int))


def _holidays(cases: Cases) -> Iterator[Feature]:
    past, group = cases.past, "holidays"
    days, holidays = past.days[cases.targets], past.layout["holidays"]
    yield Feature(group, "fact", past.is_holiday[cases.targets])
    yield Feature(group, "fact", past.is_holiday[cases.origins])
    following = np.searchsorted(holidays, days)
    ends = np.r_[-(10**9), holidays, 10**9]
    for distance in (ends[following + 1] - days, days - ends[following]):
        yield Feature(group, "fact", np.minimum(distance, 4))
    clock = past.clock[cases.targets]
    ordinary = past.profile(clock, cases.sites)
    if past.layout["by_weeks"]:
        ordinary = middle(past.weeks(clock, cases.origins, cases.sites))
    yield cases.term(group, (ordinary - cases.reference) * past.is_holiday[cases.targets])


def _network(cases: Cases) -> Iterator[Feature]:
    for span in (0, 2, 4, 6):
        expected = cases.network[REFERENCE, span]
        if not cases.past.layout["by_weeks"]:
            expected = expected + cases.network_drift
        growth = _relative(cases.network[VALUE, span] - expected, abs(expected) + 4 * _SMALL)
        yield Feature("network", "term", np.clip(growth, -1, 1))
    yield Feature("network", "term", cases.network[VALUE, 0] - cases.network[VALUE, 1])


def _neighbours(cases: Cases) -> Iterator[Feature]:
    """In their own units, and clipped, so that one site's trouble hardly reaches another."""
    past, origins, sites, last = cases.past, cases.origins, cases.sites, cases.average(VALUE, 0)
    first = max(int(origins.min()) - _LINK_LAGS[-1], 0)
    for values, usual in past.nearby(first, int(origins.max()) + 1):
        now, *earlier = (values[np.maximum(origins - first - k, 0), sites] for k in _LINK_LAGS)
        yield from (Feature("neighbours", "fact", now), Feature("neighbours", "fact", now - last))
        for other in (usual[origins - first, sites] + cases.network_drift, *earlier):
            yield Feature("neighbours", "term", np.clip(now - other, -1, 1))
    for leaders in past.layout["leaders"]:
        others, group = leaders[sites], "leading sites"
        now, *earlier = (past.at(origins - lag, others) for lag in (0, 1, 3))
        usual = past.usual(origins, others)
        yield Feature(group, "fact", now)
        yield Feature(group, "term", past.usual(cases.targets, others) - usual)
        for other in (usual + cases.network_drift, *earlier):
            yield Feature(group, "term", np.clip(now - other, -1, 1))


def _relative(change: Array, level: Array) -> Array:
    return change / np.where(level > 0, level, np.inf)
