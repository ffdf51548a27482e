"""What is fixed before any tree grows: cycles, units, profiles and neighbours."""

import warnings
from typing import Any, TypedDict

import numpy as np
from scipy import sparse

from skspacetime._core.rows import Rows
from skspacetime._core.sites import medians
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime._series.covariates import covariate_slopes
from skspacetime._series.holidays import YEAR_DAYS, holiday_numbers, rows_per_day
from skspacetime._series.neighbours import LeadLag, averaging, learn_weights
from skspacetime._series.profiles import fit_profiles, profile_at
from skspacetime._series.seasons import find_season, likely_periods, possible_days
from skspacetime.exceptions import DataWarning

_WEEKS, _DAYS = 6, 7  # that are looked back on
_MOST_LOOKED_BACK = 0.7  # of the rows, so that training sees the features as they will later be
_LEAST_WEEKS = 3  # for their median to be better than a profile that pools like days
_CYCLES_FOR_LEVEL = 180  # fewer cannot show that a site comes back to a level of its own
_LEAST_DAYS_FOR_YEAR = 425  # so that two months have a year before them
_SATURDAY = 5
_LEADERS = 2  # of each kind
_MOST_SPREADS = 30.0  # a level further from zero is an offset, which float32 has no room for
_LARGEST = 1e12
_LARGEST_SHARED = 4.0  # the most that one site's value, over its mean, counts at other sites
_SLOW_STRIDE = 3  # rows over which a slow leader acts
_LEAD_LAG_CELLS = 4_000_000


class Units(TypedDict):
    """Values are modelled as ``(x - centre - covariates @ effects) / scale``."""

    centre: Array
    scale: Array
    exog_centre: Array
    exog_scale: Array
    effects: Array  # (covariates, sites)


class Layout(TypedDict):
    """Arrays by site have a last entry for the network's mean."""

    day: int  # rows of the shortest cycle, or 0; 1 for daily rows
    week: int  # or 0
    n_days: int
    n_weeks: int
    by_weeks: bool  # their median is the reference, and not the profile
    dated_day: int  # rows of a calendar day, or 0
    has_year: bool
    weekend: int | None  # its first day, as ``clock // day % 7``
    holidays: Array
    spans: Array  # of the moving averages, in rows; the last gives the profile's level
    memory: int  # rows that the features reach back
    units: Units
    profiles: list[Array]
    traits: Array  # (traits, sites)
    typical: Array  # the median size of values that are not zero
    links: list[sparse.csr_array]  # whose rows sum to one or zero
    leaders: Array  # (ranks, sites)


def learn_layout(
    rows: Rows, season: Any, weights: Weights, holidays: Any
) -> tuple[Layout, Array, Array]:
    """Also the rows in its units, and their profile without each row's own day."""
    periods = likely_periods(find_season(season, rows), rows)
    dated_day, days_off = rows_per_day(rows), holiday_numbers(holidays, rows)
    day, week = _day_and_week(periods, dated_day)
    units = _learn_units(rows, [lag for lag in (1, day, week) if lag])
    values = standardized(units, rows)
    means, cycles = column_means(values.astype(float)), [p for p in (day, week) if p > 1]
    _warn_if_no_day_off(rows, days_off, dated_day)
    if cycles:
        days = possible_days((day,), rows) if day > 1 else ()
        is_holiday = np.isin(rows.clock // max(dated_day, 1), days_off)[:, None]
        ordinary = np.where(is_holiday & (is_holiday.mean() < 0.5), np.nan, values - means)
        profiles, left_out, recipes = fit_profiles(ordinary, rows.clock, cycles, days)
        weekend = recipes[0].weekend
    else:
        profiles, left_out, weekend = [np.zeros((1, len(means)))], np.zeros(values.shape), None
    profiles[0] += means
    left_out += means
    links, leaders = _neighbours(values, left_out, means, weights)

    has_year = bool(week) and day == dated_day and len(rows) >= _LEAST_DAYS_FOR_YEAR * day
    n_days, n_weeks = (
        int(np.clip(_MOST_LOOKED_BACK * len(rows) // period, 1, most)) if period else 0
        for period, most in ((day, _DAYS), (week, _WEEKS))
    )
    cycle = day if day > 1 else week or 24
    spans = [1, 3, 8, round(np.sqrt(8 * cycle)), cycle, 3 * cycle, 7 * cycle, 21 * cycle]
    spans.append(np.inf if len(rows) >= _CYCLES_FOR_LEVEL * cycle else 14 * cycle)
    layout = Layout(
        day=day,
        week=week,
        n_days=n_days,
        n_weeks=n_weeks,
        by_weeks=n_weeks >= _LEAST_WEEKS,
        dated_day=dated_day,
        has_year=has_year,
        weekend=_SATURDAY if weekend is None and day and day == dated_day else weekend,
        holidays=days_off,
        spans=np.array(spans, dtype=float),
        # A day more allows for a change of the clock.
        memory=max(n_days * day, n_weeks * week, 24) + has_year * YEAR_DAYS[1] * day + day,
        units=units,
        profiles=[with_network(table).astype(np.float32) for table in profiles],
        traits=_traits(values, left_out),
        typical=np.r_[np.nan_to_num(medians(np.where(values, abs(values), np.nan).T)[:, 0]), 1],
        links=links,
        leaders=leaders,
    )
    left_out = with_network(left_out).astype(np.float32)
    return layout, with_network(values, left_out), left_out


def standardized(units: Units, rows: Rows) -> Array:
    """In float32, which halves the state, and hides the rounding that other units would bring."""
    values = rows.values - units["centre"]
    if units["effects"].size:
        values -= covariates(units, rows.exog) @ units["effects"]
    return np.clip(values / units["scale"], -_LARGEST, _LARGEST).astype(np.float32, order="C")


def restored(units: Units, values: Array, exog: Array) -> Array:
    return values * units["scale"] + units["centre"] + covariates(units, exog) @ units["effects"]


def covariates(units: Units, exog: Array) -> Array:
    """A missing one counts as its mean."""
    standard = np.nan_to_num((exog - units["exog_centre"]) / units["exog_scale"])
    return np.clip(standard, -_LARGEST, _LARGEST).astype(np.float32)


def usual_at(layout: Layout, clock: Array) -> Array:
    return profile_at(layout["profiles"], clock)


def shared(values: Array, usual: Array) -> Array:
    """The values as other sites see them: without gaps, and without their wildest departures."""
    return usual + np.clip(np.nan_to_num(values - usual), -_LARGEST_SHARED, _LARGEST_SHARED)


def with_network(values: Array, usual: Array | None = None) -> Array:
    known = values if usual is None else shared(values, usual[:, :-1])
    mean = np.ascontiguousarray(known).mean(axis=1, dtype=np.float64)
    mean[np.isnan(values).all(axis=1)] = np.nan
    return np.column_stack([values, mean.astype(values.dtype)])


def _warn_if_no_day_off(rows: Rows, holidays: Array, per_day: int) -> None:
    days = rows.clock[~np.isnan(rows.values).all(axis=1)] // max(per_day, 1)
    if holidays.size and not ((days % 7 >= _SATURDAY) | np.isin(days, holidays)).any():
        message = "X has no weekend and no holiday, so holidays are forecast as ordinary days."
        warnings.warn(message, DataWarning, stacklevel=4)


def _day_and_week(periods: tuple[int, ...], dated_day: int) -> tuple[int, int]:
    if dated_day == 1 and 7 in periods:
        return 1, 7
    day = min(periods, default=0)
    return day, next((period for period in periods[1:] if period % day == 0), 0)


def _learn_units(rows: Rows, lags: list[int]) -> Units:
    means, exog_centre = column_means(rows.values), column_means(rows.exog)
    spread = column_means(abs(rows.values - means))
    centre = np.sign(means) * np.maximum(abs(means) - _MOST_SPREADS * spread, 0)
    scale, exog_scale = (
        column_means(abs(rows.values - centre)),
        np.sqrt(column_means((rows.exog - exog_centre) ** 2)),
    )
    units = Units(
        centre=centre,
        scale=np.where(scale > 0, scale, np.where(centre, abs(centre), 1)),
        exog_centre=exog_centre,
        exog_scale=np.where(exog_scale > 0, exog_scale, np.inf),
        effects=np.zeros((len(exog_centre), len(means))),
    )
    if len(exog_centre):
        known = np.where(np.isnan(rows.exog), np.nan, covariates(units, rows.exog))
        units["effects"] = covariate_slopes(standardized(units, rows), known, lags) * units["scale"]
    return units


def _neighbours(
    values: Array, usual: Array, means: Array, weights: Weights
) -> tuple[list[sparse.csr_array], Array]:
    """Links as given, upstream and downstream; and who leads in departures, and slowly in level."""
    last = slice(-max(_LEAD_LAG_CELLS // len(means), 300), None)
    departures, levels = (
        np.clip(values[last] - expected, -_LARGEST_SHARED, _LARGEST_SHARED)
        for expected in (usual[last], means)
    )
    links = [*weights[:1], *learn_weights(departures, weights[:1], 0)] if weights else []
    leaders = [
        LeadLag(series).strongest(_LEADERS, signed=True)[0].T
        for series in (departures, levels[::_SLOW_STRIDE])
        if len(series) > 2
    ]
    ranks = np.vstack([np.zeros((0, len(means)), np.intp), *leaders])
    return [averaging(matrix) for matrix in [*links, *weights[1:]]], ranks


def _traits(values: Array, usual: Array) -> Array:
    """What kind of site it is: its median, and how far it strays from its profile and last row."""
    moves = values - usual, np.diff(values.astype(float), axis=0), usual - usual.mean(axis=0)
    sizes = [column_means(abs(move)) for move in moves]
    return np.array([medians(values.T)[:, 0], *sizes], dtype=np.float32)
