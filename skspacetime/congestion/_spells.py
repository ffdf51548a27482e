"""Spells of congestion and of free flow: how each has gone so far, and how long it went on."""

from typing import TypedDict

import numpy as np

from skspacetime._core.filters import own_warning_filters
from skspacetime._core.jit import kernel
from skspacetime._core.states import SitesLast
from skspacetime._core.typing import Array
from skspacetime.acd import WACDRegressor, episode_durations, find_episodes

# What is known of a site after a row. The depth is its margin, which is positive in congestion.
(
    DEPTH,
    AGE,
    START_SEEN,
    MEAN_DEPTH,
    EXTREME,
    BEFORE,
    EXPECTED,
    CHANGE,
    JITTER,
    SWITCHES,
    QUICK,
    MIDDLE,
    SLOW,
    MISSED,
) = range(14)

_RATES = 1 / 3, 1 / 8, 1 / 24  # of the three moving averages
_FEWEST_FOR_SHAPE, _FEWEST_FOR_ACD = 20, 100  # episodes
_MOST_PERSISTENCE = 0.995
_BRIDGED = 2  # missing rows across which a spell is taken to go on


class Known(TypedDict):
    tracks: SitesLast  # (the parts above, sites)


def nothing_known(n_sites: int, expected: float) -> Known:
    tracks = np.zeros((MISSED + 1, n_sites))
    tracks[EXPECTED], tracks[MISSED] = expected, np.inf
    return Known(tracks=tracks)


def follow(state: Known, depths: Array, recursion: Array, keep: bool) -> tuple[Array, Known]:
    """The (parts, rows, sites) tracks after each row, if they are to be kept; and the last."""
    tracks = state["tracks"].copy()
    kept = np.empty((len(tracks), len(depths) * keep, depths.shape[1]), np.float32)
    _follow(depths, recursion, tracks, kept)
    return kept, Known(tracks=tracks)


@kernel(writes=("now", "kept"))
def _follow(depths: Array, recursion: Array, now: Array, kept: Array) -> None:
    """``recursion`` is the ω, α and β by which the next jam's expected length follows the last."""
    for row in range(depths.shape[0]):
        for site in range(depths.shape[1]):
            depth, last = depths[row, site], now[DEPTH, site]
            if np.isnan(depth):
                now[MISSED, site] += 1
            else:
                is_cut, switched = now[MISSED, site] > _BRIDGED, (depth > 0) != (last > 0)
                if (is_cut or switched) and last > 0:
                    length = now[AGE, site] - 0.5
                    if is_cut or not now[START_SEEN, site]:
                        length += now[EXPECTED, site]  # as if the unseen part had no memory
                    now[EXPECTED, site] *= recursion[2]
                    now[EXPECTED, site] += recursion[0] + recursion[1] * length
                if is_cut:
                    last, switched = depth, False
                    for part in (QUICK, MIDDLE, SLOW):
                        now[part, site] = depth
                if is_cut or switched:
                    now[BEFORE, site] = 0 if is_cut else now[AGE, site]
                    now[AGE, site], now[START_SEEN, site] = 0, switched
                    now[EXTREME, site] = now[MISSED, site] = 0
                now[AGE, site] += 1 + now[MISSED, site]
                now[MEAN_DEPTH, site] += (depth - now[MEAN_DEPTH, site]) / now[AGE, site]
                now[EXTREME, site] = max(now[EXTREME, site], abs(depth))
                now[DEPTH, site], now[CHANGE, site], now[MISSED, site] = depth, depth - last, 0
                now[JITTER, site] += _RATES[1] * (abs(depth - last) - now[JITTER, site])
                now[SWITCHES, site] += _RATES[2] * (switched - now[SWITCHES, site])
                for span in range(3):
                    now[QUICK + span, site] += _RATES[span] * (depth - now[QUICK + span, site])
        if kept.shape[1]:
            for part in range(len(now)):
                for site in range(depths.shape[1]):
                    kept[part, row, site] = now[part, site]


def rows_left(depths: Array) -> tuple[Array, Array]:
    """How many more rows each one's spell was seen to last, and whether its end was seen."""
    states = np.where(np.isnan(depths), -1, depths > 0)
    states = np.vstack([states, np.full(depths.shape[1], -1)])
    position = np.arange(len(depths))[:, None]
    ends = np.where(states[1:] != states[:-1], position, len(depths))
    ends = np.minimum.accumulate(ends[::-1], axis=0)[::-1]
    return ends - position, np.take_along_axis(states, np.minimum(ends + 1, len(depths)), 0) >= 0


def fit_lengths(depths: Array, mean: float) -> tuple[Array, float, float]:
    """The ACD's recursion, shape and first length; with few episodes, of a simpler model."""
    episodes = find_episodes(np.where(np.isnan(depths), np.nan, depths > 0))
    complete = episodes["duration"][~episodes["censored"]]
    if len(complete) >= _FEWEST_FOR_SHAPE and complete.nunique() > 2:
        for order in ((1, 1), (0, 0))[len(complete) < _FEWEST_FOR_ACD :]:
            with own_warning_filters(category=UserWarning):
                model = WACDRegressor(order, resolution=1).fit(episode_durations(episodes))
            if model.persistence_ <= _MOST_PERSISTENCE:
                recursion = np.array([model.omega_, model.alpha_.sum(), model.beta_.sum()])
                first = float(episodes["duration"].mean() - 0.5) if order[0] else model.omega_
                return recursion, float(np.clip(model.shape_, 0.3, 5)), first
    length = -1 / np.log1p(-1 / max(mean, 1.1))
    return np.array([length, 0, 0]), 1.0, length
