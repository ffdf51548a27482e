"""What the hazard of a later stretch of rows depends on. Stored models depend on this order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
from scipy import sparse, special

from skspacetime._core.gaps import carry_forward
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime._series.holidays import rows_per_day
from skspacetime._series.neighbours import LeadLag, averaging, learn_weights
from skspacetime._series.profiles import fit_profiles, profile_at
from skspacetime._series.seasons import find_season, likely_periods, possible_days
from skspacetime.congestion import _spells as known

LOOK_AHEAD = 96  # rows within which the usual clearing is looked for

_CLEARED = 0.5, 0.15  # shares of days
_DELAYS = 6, 14  # rows by which a jam may be later than usual
_LEADERS = 3
_SATURDAY = 5
_RARE = 0.03  # keeps the logarithm of a share finite

Feature = tuple[str, Array]
"""Its group and its values."""


class Road(TypedDict):
    """What is usual, and who is near."""

    day: int  # rows, or 0
    weekend: int | None  # its first day
    shares: list[Array]  # profiles of how often each site is congested
    depths: list[Array]
    links: list[sparse.csr_array]
    busyness: Array  # each site's share of congested rows


def learn_road(rows: Rows, season: Any, weights: Weights) -> tuple[Road, Array]:
    """From rows of depths. Also both profiles on those rows, without each one's own day."""
    depths = np.clip(rows.values, -2, 2)
    periods = likely_periods(find_season(season, rows), rows)
    day, tables, left_out = min(periods, default=0), [], []
    weekend = _SATURDAY if day and day == rows_per_day(rows) else None
    for values in (np.where(np.isnan(depths), np.nan, depths > 0), depths):
        means = column_means(values)
        own, without = [np.zeros((1, len(means)))], np.zeros(values.shape)
        if day:
            days = possible_days((day,), rows)
            own, without, recipes = fit_profiles(values - means, rows.clock, periods, days)
            weekend = recipes[0].weekend if weekend is None else weekend
            own[0], without = _across_closed_hours(own[0], without, values, rows.clock, day)
        tables.append([(table + means * (not k)).astype(np.float32) for k, table in enumerate(own)])
        left_out.append(without + means)
    centred = depths - column_means(depths)
    links = [*weights, *learn_weights(centred, weights[:1], 0)] if weights else []
    for sources in LeadLag(centred).strongest(_LEADERS, signed=True)[0].T:
        sites = np.arange(len(sources))
        links.append(sparse.csr_array((np.ones(len(sites)), (sites, sources)), (len(sites),) * 2))
    road = Road(
        day=day,
        weekend=weekend,
        shares=tables[0],
        depths=tables[1],
        links=[averaging(matrix) for matrix in links],
        busyness=column_means(np.where(np.isnan(depths), np.nan, depths > 0)),
    )
    return road, np.array(left_out, dtype=np.float32)


def _across_closed_hours(
    table: Array, left_out: Array, values: Array, clock: Array, day: int
) -> tuple[Array, Array]:
    """A time of day that was never observed keeps the profile of the last one that was."""
    is_open = np.bincount(clock % day, (~np.isnan(values)).any(axis=1), day) > 0

    def carried(profile: Array, times: Array) -> Array:
        filled = carry_forward(np.where(is_open[times % day, None], profile, np.nan))
        return np.where(np.isnan(filled), profile, filled)

    twice = carried(np.vstack([table, table]), np.arange(2 * len(table)))
    return twice[len(table) :], carried(left_out, clock)


@dataclass
class Scene:
    """Some rows, with the clock of these and of as many after them as are asked about."""

    road: Road
    tracks: Array  # (parts, rows, sites)
    clock: Array
    left_out: Array | None = None

    @cached_property
    def usual(self) -> Array:
        """(share or depth, times, sites)."""
        usual = np.array([profile_at(self.road[k], self.clock) for k in ("shares", "depths")])
        if self.left_out is not None:
            usual[:, : self.left_out.shape[1]] = self.left_out
        usual[0] = np.clip(usual[0], 0, 1)
        return usual

    @cached_property
    def usual_left(self) -> Array:
        """(thresholds, times, sites): the log of the rows until jams are usually that rare."""
        times = np.arange(len(self.clock))[:, None]
        rare = np.where(self.usual[0] < np.reshape(_CLEARED, (-1, 1, 1)), times, len(times))
        left = np.minimum.accumulate(rare[:, ::-1], axis=1)[:, ::-1] - times
        return np.log1p(np.minimum(left, LOOK_AHEAD), dtype=np.float32)

    @cached_property
    def usual_around(self) -> Array:
        """The usual share at linked sites, and over the network."""
        shares = self.usual[0]
        linked = (self.road["links"][0] @ shares.T).T if self.road["links"] else shares
        network = np.ascontiguousarray(shares).mean(axis=1, dtype=float, keepdims=True)
        return np.array(np.broadcast_arrays(linked, network), dtype=np.float32)

    @cached_property
    def around(self) -> list[Array]:
        """For each set of links, the linked sites' depth, and its departures from two averages."""
        is_seen = self.tracks[known.MISSED] == 0
        depth = np.where(is_seen, self.tracks[known.DEPTH], self.usual[1, : len(is_seen)])
        moves = [(depth - self.tracks[part]) * is_seen for part in (known.QUICK, known.MIDDLE)]
        signals = np.clip([depth, *moves], -2, 2)
        found = [(links @ signal.T).T for links in self.road["links"] for signal in signals]
        count = np.maximum(is_seen.sum(axis=1, keepdims=True), 1)
        for signal in (depth > 0, (depth > 0) - self.usual[0, : len(depth)], signals[2]):
            total = np.ascontiguousarray(signal * is_seen).sum(axis=1, dtype=float, keepdims=True)
            found.append(np.broadcast_to(total / count, depth.shape))
        return found


def features(scene: Scene, rows: Array, sites: Array, first: Array, stop: Array) -> list[Feature]:
    """For a spell's ending after ``first`` further rows or more, but fewer than ``stop``."""
    road, own = scene.road, scene.tracks[:, rows, sites]
    depth, age, end, middle = (
        own[known.DEPTH],
        own[known.AGE],
        rows + stop,
        rows + (first + stop + 1) // 2,
    )
    found = [("lead", np.log(first + 1.0)), ("age", np.log(age)), ("age", np.log(age + first))]
    found += [("age", own[known.START_SEEN]), ("earlier jams", np.log(own[known.EXPECTED]))]
    found += [("earlier jams", np.log1p(own[known.BEFORE])), ("earlier jams", own[known.SWITCHES])]
    found += [("depth", part) for part in (depth, np.log(abs(depth) + _RARE), own[known.EXTREME])]
    found += [("depth", own[known.MEAN_DEPTH]), ("trend", own[known.CHANGE])]
    found += [("trend", depth - own[part]) for part in (known.QUICK, known.MIDDLE, known.SLOW)]
    found += [("trend", np.log(own[known.JITTER] + _RARE))]
    found += [("site", np.log(road["busyness"][sites] + _RARE))]
    if day := road["day"]:
        (share, usual), group = scene.usual, "usual clearing"
        now, then = share[rows, sites], share[end, sites]
        found += [(group, part) for part in (now, then, share[middle, sites], usual[end, sites])]
        found += [(group, np.log((then + _RARE) / (share[rows + first, sites] + _RARE)))]
        found += [(group, np.log((then + _RARE) / (now + _RARE))), (group, np.log(then + _RARE))]
        found += [
            (group, depth - usual[rows, sites]),
            (group, usual[end, sites] - usual[rows, sites]),
        ]
        for left in scene.usual_left:
            found += [(group, left[rows, sites]), (group, left[middle, sites])]
        for delay in _DELAYS:
            found += [(group, np.log(share[np.maximum(end - delay, rows), sites] + _RARE))]
        for shares in scene.usual_around:
            later = np.log(shares[end, sites] + _RARE)
            found += [(group, later), (group, later - np.log(shares[rows, sites] + _RARE))]
        for time in (rows, end):
            found += [("clock", scene.clock[time] % day / day)]
        if road["weekend"] is not None:
            found += [("clock", (scene.clock[rows] // day - road["weekend"]) % 7 < 2)]
    if road["links"]:
        found += [("neighbours", signal[rows, sites]) for signal in scene.around]
    return found


def plain_hazard(
    shape: float, expected: Array | float, age: Array, first: Array, stop: Array
) -> Array:
    """The log-odds of that ending for a Weibull length of this mean, rounded up to whole rows."""
    scale = expected / special.gamma(1 + 1 / shape)
    before, after = (((age - 1 + rows) / scale) ** shape for rows in (first, stop))
    return np.log(np.expm1(np.clip(after - before, 1e-6, 5)))
