"""What is usual at each site, and a causal pass over rows that holds them against it."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, NotRequired, TypedDict, cast

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from skspacetime._core.blocks import blocks
from skspacetime._core.gaps import carry_forward
from skspacetime._core.rows import Rows
from skspacetime._core.sites import medians_along
from skspacetime._core.states import SitesFirst
from skspacetime._core.table import column_means
from skspacetime._core.timeline import clock_at
from skspacetime._core.typing import Array
from skspacetime._series import faults, shifts
from skspacetime._series.covariates import Explained, explained_in, learn_explained
from skspacetime._series.outages import are_down, find_outages, late_starts
from skspacetime._series.rescaling import Rescaling, find_rescaling, gains_at
from skspacetime._series.seasons import find_season, likely_periods

_SHORTEST_CYCLE = 12
_CYCLE_WITHOUT_SEASON = 24
_PEAK_DOUBT = 0.1  # the error of a new peak's forecast, over its size
_GROSS = 100.0  # times the departure of the median cycle
_MOST_BINS = 48
_QUIET = 0.7  # of the usual day's load
_CHUNK_CELLS = 1_000_000
# The envelope, over the largest departure that lasted in training, the third largest, and the mean
_OVER_LARGEST, _OVER_THIRD, _OVER_MEAN = 1.5, 5.0, 4.0


class Screen(TypedDict):
    periods: tuple[int, ...]
    cycle: int  # a whole number of the shortest period
    patience: int  # rows for which a departure must last
    profile: Array  # (period, sites)
    learned: Array  # (sites, the rows named in ``shifts``)
    usual_peaks: faults.Peaks  # in training, those that recur
    live_from: Array  # each site's first row, after any long run of zeros
    explained: NotRequired[Explained]  # by covariates; all else is of what they leave
    rescaling: NotRequired[Rescaling]
    outages: NotRequired[Array]
    is_quiet: NotRequired[Array]  # (cycles of the longest period, sites), such as weekends


class Screening(TypedDict):
    tracked: SitesFirst  # (sites, the rows named in ``shifts``)
    by_phase: SitesFirst  # (sites, mean departure and count, bins)
    back: Annotated[Array, 1]  # (horizon, sites, parts), for the rows not yet reached
    peaks: faults.Peaks  # the faults of the last few cycles


@dataclass(frozen=True)
class Screened:
    rows: Rows  # as the model is to see them
    events: Array
    back: Array  # for each row, as known ``horizon`` rows earlier; empty unless asked for
    after: Screening


def learn_screen(rows: Rows, season: Any = None) -> Screen:
    periods, found = _find_periods(rows, season), cast(Any, {})
    outages = find_outages(rows.values, periods, _patience(_cycle_of(periods)))
    if len(outages) and not rows.exog.size:  # a covariate may announce a closure
        found["outages"] = outages
        rows = _without(rows, are_down(outages, 0, rows.values))
    if explained := learn_explained(rows, min(periods, default=1)):
        found["explained"] = explained
        rows = replace(rows, values=rows.values - explained_in(explained, rows))
    if rescaling := find_rescaling(rows.values, _cycle_of(periods)):
        found["rescaling"] = rescaling
        rows = replace(rows, values=rows.values * gains_at(rescaling, 0, rows.values.shape))
    return _learn(rows, _find_periods(rows, season) if found else periods) | found


def _learn(rows: Rows, periods: tuple[int, ...]) -> Screen:
    values, limits = rows.values, faults.fault_limits(rows.values)
    out = faults.beyond(values, limits)
    tame = np.where(out, np.nan, values) if out.any() else values
    cells = np.nonzero(out)
    peaks = faults.peaks_at(values, rows.clock, limits, cells)
    ordered = faults.joined(faults.no_peaks(), peaks)
    recurs = faults.recur(peaks, ordered, periods, values.shape[1], (-2, -1, 1, 2))
    period = min(periods, default=1)
    if recurs.any():
        # What fills the cycles is a level, though it too is there a cycle later.
        sites, column = np.unique(cells[1], return_inverse=True)
        shares = uniform_filter1d(out[:, sites] * 1.0, period, axis=0)
        recurs &= shares[cells[0], column] < max(0.4, 1.1 / period)
        tame[cells] = np.where(recurs, values[cells], np.nan)
    cycle = _cycle_of(periods)
    patience = _patience(cycle)
    live_from, is_idle = late_starts(tame, cycle)
    if live_from.any():
        is_early = np.arange(len(rows))[:, None] < live_from
        tame = np.where((is_early != is_idle) & (live_from > 0), np.nan, tame)
        limits[:, live_from > 0] = faults.fault_limits(tame[:, live_from > 0])
        live_from[is_idle] = 0
    parts = [
        _learn_sites(tame[:, sites], rows.clock, limits[:, sites], period, cycle, patience)
        for sites in blocks(values.shape[1], len(rows) + 2 * cycle, _CHUNK_CELLS)
    ]
    return Screen(
        periods=periods,
        cycle=cycle,
        patience=patience,
        profile=np.hstack([profile for profile, _ in parts]),
        learned=np.vstack([learned for _, learned in parts]),
        usual_peaks=faults.joined(faults.no_peaks(), faults.some_of(peaks, recurs)),
        live_from=live_from,
        is_quiet=_quiet_days(tame, rows.clock, cycle, max(periods, default=1)),
    )


def _quiet_days(values: Array, clock: Array, cycle: int, week: int) -> Array:
    """Those that had much less load than the usual day, which the daily profile cannot tell."""
    n_days = week // cycle if week % cycle == 0 and len(values) >= 2 * week else 1
    days = clock // cycle % n_days
    means = np.array([column_means(values[days == day]) for day in range(n_days)])
    return (means < _QUIET * np.median(means, axis=0)) & ~(values < 0).any(axis=0)


def _days(screen: Screen, clock: Array) -> tuple[Array, Array]:
    """Each row's place among the days, and which of those are quiet."""
    is_quiet = screen.get("is_quiet", np.zeros((1, len(screen["learned"])), bool))
    return (clock // screen["cycle"] % len(is_quiet)).astype(np.int64), is_quiet


def find_cycle(rows: Rows, season: Any = None) -> int:
    """The rows of a day, or of whatever stands for one."""
    return _cycle_of(_find_periods(rows, season))


def _find_periods(rows: Rows, season: Any) -> tuple[int, ...]:
    if season is None and not likely_periods(None, rows):
        tame = faults.without_faults(rows.values)
        season = find_season(None, replace(rows, values=tame, complete=False))
    return likely_periods(season, rows)


def _cycle_of(periods: tuple[int, ...]) -> int:
    return periods[0] * -(-_SHORTEST_CYCLE // periods[0]) if periods else _CYCLE_WITHOUT_SEASON


def _patience(cycle: int) -> int:
    return max(4, cycle // 6)


def _without(rows: Rows, cells: Array) -> Rows:
    return replace(rows, values=np.where(cells, np.nan, rows.values), complete=False)


def _learn_sites(
    values: Array, clock: Array, limits: Array, period: int, cycle: int, patience: int
) -> tuple[Array, Array]:
    """By medians of whole cycles, so that a shift within training spoils only two of them."""
    n_sites, places = values.shape[1], clock - clock.min() // cycle * cycle
    grid = np.full((places.max() // cycle + 1, cycle, n_sites), np.nan)
    grid.reshape(-1, n_sites)[places] = values
    profile = medians_along(
        (grid - medians_along(grid, 1)[:, None]).reshape(-1, period, n_sites), 0
    )
    profile = np.nan_to_num(profile) * (period > 1)
    grid -= np.tile(profile, (cycle // period, 1))
    levels = carry_forward(medians_along(grid, 1))
    before = np.concatenate([levels[:1], levels[:-1]])
    departures = (grid - np.where(np.isnan(before), levels, before)[:, None]).reshape(-1, n_sites)
    filled = np.nan_to_num(carry_forward(departures))
    lasting = np.maximum(*(minimum_filter1d(side, patience, 0) for side in (filled, -filled)))
    by_cycle = np.sort(lasting.reshape(grid.shape).max(axis=1), axis=0)
    sizes = column_means(abs(departures))
    envelope = _OVER_LARGEST * by_cycle[-1]
    if len(grid) >= 8:
        # Judged without the two cycles in which a shift would show, or any that dwarf the rest.
        is_gross = by_cycle > _GROSS * np.median(by_cycle, axis=0)
        ordinary = by_cycle[len(grid) - 1 - np.maximum(is_gross.sum(axis=0), 2), np.arange(n_sites)]
        has_shift = (ordinary > 0) & (envelope > _OVER_THIRD * ordinary)
        is_calm = np.repeat(lasting.reshape(grid.shape).max(axis=1) <= ordinary, cycle, axis=0)
        calm = np.where(is_calm, departures, np.nan)[:, has_shift]
        envelope[has_shift] = _OVER_THIRD * ordinary[has_shift]
        sizes[has_shift] = column_means(abs(calm))
        start = carry_forward(levels[::-1])[-1]
        # Such shifts widen the limits unduly, while an ordinary burst belongs within them.
        moved = has_shift & ((abs(levels[-1] - start) > envelope) | is_gross[-1])
        shapes = np.tile(profile[:, moved], (len(calm) // period, 1)) + start[moved]
        limits = limits.copy()
        limits[:, moved] = faults.fault_limits(calm[:, moved[has_shift]] + shapes)
        levels[:, moved] = start[moved]
    rounding, reach = 1e-9 * column_means(abs(values)), (limits[1] - limits[0]) / 2
    is_known = (~np.isnan(values)).sum(axis=0) >= max(faults.LEAST_VALUES, 3 * cycle)
    envelope = np.where(is_known, np.maximum(envelope, _OVER_MEAN * sizes), reach / 2) + rounding
    learned = (
        *limits,
        envelope,
        np.where(sizes > rounding, sizes, 0),
        *np.nan_to_num([np.fmin.reduce(levels), np.fmax.reduce(levels)]),
        np.where((values < 0).any(axis=0), -np.inf, np.nan_to_num(np.fmin.reduce(values))),
    )
    return profile, np.column_stack(learned)


def unscreened(screen: Screen, horizon: int) -> Screening:
    period, n_sites = screen["profile"].shape
    tracked, back = np.zeros((n_sites, shifts.NEGATIVE + 1)), _no_way_back(horizon, n_sites)
    tracked[:, [shifts.LEVEL, shifts.LAST]] = np.nan
    is_signed = screen["learned"][:, shifts.FLOOR] < 0
    tracked[:, shifts.NEGATIVE] = back[..., shifts.WAS_NEGATIVE] = is_signed
    by_phase = np.zeros((n_sites, 2, min(period, _MOST_BINS)))
    return Screening(tracked=tracked, by_phase=by_phase, back=back, peaks=faults.no_peaks())


def screen_rows(screen: Screen, before: Screening, rows: Rows, answers: bool = False) -> Screened:
    if "outages" not in screen or rows.start >= screen["outages"][:, 2].max():
        return _screen_unexplained(screen, before, rows, answers)
    is_down = are_down(screen["outages"], rows.start, rows.values)
    screened = _screen_unexplained(screen, before, _without(rows, is_down), answers)
    screened.events[is_down] = shifts.FAULT
    return screened


def _screen_unexplained(screen: Screen, before: Screening, rows: Rows, answers: bool) -> Screened:
    if "explained" not in screen:
        return _screen_rows(screen, before, rows, answers)
    effects = explained_in(screen["explained"], rows)
    left = replace(rows, values=rows.values - effects)
    screened = _screen_rows(screen, before, left, answers)
    if answers:
        screened.back[..., shifts.OFFSET] -= screened.back[..., shifts.STRETCH] * effects
    seen = np.where(
        screened.rows.values == left.values, rows.values, screened.rows.values + effects
    )
    return replace(screened, rows=replace(screened.rows, values=seen))


def _screen_rows(screen: Screen, before: Screening, rows: Rows, answers: bool) -> Screened:
    values, horizon, n_sites = rows.values, len(before["back"]), rows.values.shape[1]
    clock = clock_at(rows.timeline, rows.start, len(rows) + horizon)
    values, recurs = _awake(screen, rows), np.zeros(values.shape, dtype=bool)
    gains = None
    if "rescaling" in screen and rows.start < screen["rescaling"]["until"].max():
        values = values * (gains := gains_at(screen["rescaling"], rows.start, values.shape))
    if len(screen["usual_peaks"]["keys"]):
        cells = np.nonzero(faults.beyond(values, _limits(screen)))
        found = faults.peaks_at(values, clock, _limits(screen), cells)
        recurs[cells] = faults.are_among(found, screen["usual_peaks"])
    tracked, by_phase = before["tracked"].copy(), before["by_phase"].copy()
    seen, events = np.full(values.shape, np.nan), np.zeros(values.shape, np.int8)
    back = _no_way_back(len(rows) if answers else min(len(rows), horizon), n_sites)
    phases = (clock % len(screen["profile"])).astype(np.int64)
    known = screen["profile"], screen["learned"], screen["cycle"], screen["patience"], horizon
    shifts.follow(
        values, recurs, phases, *_days(screen, clock), *known, tracked, by_phase, seen, events, back
    )
    peaks = _with_new_peaks(screen, before["peaks"], values, clock, events)
    back = np.concatenate([before["back"], back])
    remembered = clock[-1] - 4 * max(screen["periods"], default=0) - 2 * horizon
    recent = faults.some_of(peaks, peaks["keys"] >= remembered * n_sites)
    after = Screening(tracked=tracked, by_phase=by_phase, back=back[-horizon:].copy(), peaks=recent)
    back = back[: len(rows) * answers]
    _add_due_peaks(screen, peaks, back, clock[: len(back)], np.full(len(back), horizon))
    if gains is not None and answers:
        back[..., shifts.STRETCH] += 1 - gains
        back[..., : shifts.WAS_NEGATIVE] /= gains[..., None]
    if not np.array_equal(seen, rows.values, equal_nan=not rows.complete):
        rows = replace(rows, values=seen, complete=not np.isnan(seen).any())
    return Screened(rows, events, back, after)


def screened_once(rows: Rows, season: Any = None) -> Screened:
    """Training rows, against what is usual in them."""
    screen = learn_screen(rows, season)
    return screen_rows(screen, unscreened(screen, 1), rows)


def way_back_ahead(screen: Screen, state: Screening, future: Rows) -> Array:
    back, profile = _no_way_back(*future.values.shape), screen["profile"]
    known = profile, screen["learned"], screen["cycle"], state["tracked"], state["by_phase"]
    shifts.look_ahead(
        (future.clock % len(profile)).astype(np.int64), *_days(screen, future.clock), *known, back
    )
    _add_due_peaks(screen, state["peaks"], back, future.clock, np.arange(1, len(future) + 1))
    if "explained" in screen:
        back[..., shifts.OFFSET] -= back[..., shifts.STRETCH] * explained_in(
            screen["explained"], future
        )
    return back


def _no_way_back(n_rows: int, n_sites: int) -> Array:
    return np.zeros((n_rows, n_sites, shifts.WAS_NEGATIVE + 1))


def _limits(screen: Screen) -> Array:
    return screen["learned"][:, [shifts.LOWEST, shifts.HIGHEST]].T


def _awake(screen: Screen, rows: Rows) -> Array:
    """Without the zeros of sites that went live during training."""
    if rows.start >= screen["live_from"].max():
        return rows.values
    is_early = rows.start + np.arange(len(rows))[:, None] < screen["live_from"]
    return np.where(is_early & (rows.values == 0), np.nan, rows.values)


def _with_new_peaks(
    screen: Screen, earlier: faults.Peaks, values: Array, clock: Array, events: Array
) -> faults.Peaks:
    """Remember the faults, and clear the ``events`` of those that turn out to recur."""
    if not events.any():
        return earlier
    cells = np.nonzero(events == shifts.FAULT)
    peaks = faults.peaks_at(values, clock, _limits(screen), cells)
    known = faults.joined(earlier, peaks)
    events[cells] *= ~faults.recur(peaks, known, screen["periods"], values.shape[1], (-2, -1))
    return known


def _add_due_peaks(
    screen: Screen, peaks: faults.Peaks, back: Array, clock: Array, leads: Array
) -> None:
    """A peak that training did not have is forecast once it has come three cycles running."""
    n_sites, learned = back.shape[1], screen["learned"]
    for period in screen["periods"] if len(peaks["keys"]) and len(back) else ():
        due = faults.some_of(peaks, faults.recur(peaks, peaks, (period,), n_sites, (-2, -1)))
        sources = clock + period * (-leads // period)
        for (time, site), size in zip(
            np.c_[np.divmod(due["keys"], n_sites)], due["sizes"], strict=True
        ):
            rows = np.flatnonzero((sources == time) & (back[:, site, shifts.STRETCH] == 0))
            level = learned[site, [shifts.LEAST_LEVEL, shifts.MOST_LEVEL]].mean()
            usual = screen["profile"][time % len(screen["profile"]), site] + level
            back[rows, site, shifts.OFFSET] = size + learned[site, :2].mean() - usual
            back[rows, site, shifts.SPREAD] = _PEAK_DOUBT * abs(size)
