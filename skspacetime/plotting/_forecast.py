"""A forecast with its history, its intervals and what was then observed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core import timeline as tl
from skspacetime._core.params import check_float, check_int
from skspacetime._core.table import Table, as_table
from skspacetime._core.typing import Array, Data
from skspacetime.plotting import _style as style
from skspacetime.plotting._sites import find_site, same_site
from skspacetime.plotting._style import Axes

_MOST_DOTS = 100


def plot_forecast(
    history: Data,
    forecast: Data,
    interval: Any = None,
    *,
    observed: Data = None,
    site: Any = None,
    n_history: int | None = None,
    label: str = "Value",
    ax: Axes | None = None,
) -> Axes:
    """Draw one site's history, forecast and intervals. Lines break at gaps.

    Parameters
    ----------
    history : array-like of shape (time, sites) or (time,), or None
        The rows before the forecast.
    forecast : array-like of shape (steps, sites) or (steps,), or dict
        The result of ``forecast`` or ``predict``; or several, by the name of their model.
    interval : (lower, upper) or dict, optional
        The bounds of the first forecast; or several pairs by coverage, as in ``{0.8: ...}``.
    observed : array-like, optional
        What then happened. Rows beyond the forecast are left out.
    site : label or int, optional
        By default the first. The title names it.
    n_history : int, optional
        How many of the last rows to show; by default four times the forecast, and at least 50.
    label : str, default="Value"
        What is measured, for the vertical axis.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from skspacetime import NaiveForecaster
    >>> from skspacetime.datasets import make_access_point_load
    >>> from skspacetime.plotting import plot_forecast
    >>> load = make_access_point_load(200, random_state=0)
    >>> model = NaiveForecaster().fit(load)
    >>> ax = plot_forecast(load, model.forecast(24), {0.95: model.forecast_interval(24)})
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['History', 'Forecast', '95% interval']
    """
    named = forecast if isinstance(forecast, Mapping) else {"Forecast": forecast}
    if not named:
        raise ValueError("forecast is an empty dict; give at least one forecast.")
    first = as_table(next(iter(named.values())), "forecast")
    position, name = find_site(site, first.columns, first.width)
    steps = len(first.values)

    def beside_forecast(data: Data, what: str) -> Array:
        table = as_table(data, what)
        own, wanted = _time_of(table), _time_of(first)
        timed = tl.is_time(own) and tl.is_time(wanted)
        if len(table.values) != steps or (timed and not np.array_equal(own, wanted)):
            raise ValueError(f"{what} must have the same {steps} rows as the first forecast.")
        return same_site(table, what, first, position)

    lines = {key: beside_forecast(data, f"forecast {key!r}") for key, data in named.items()}
    bands = {
        key: [beside_forecast(bound, "interval") for bound in pair]
        for key, pair in _named_intervals(interval).items()
    }
    past = None if history is None else as_table(history, "history")
    actual = None if observed is None else as_table(observed, "observed")
    shown = max(4 * steps, 50)
    if n_history is not None:
        shown = check_int("n_history", n_history, high=10**9)
    before, ahead, after = _place_in_time(past, first, actual)
    known: dict[str, tuple[Array, Array]] = {}
    if past is not None:
        values = same_site(past, "history", first, position)
        known["History"] = _broken(before[-shown:], values[-shown:])
    if actual is not None:
        within = np.flatnonzero((after >= ahead[0]) & (after <= ahead[-1]))
        if not within.size:
            raise ValueError(
                f"observed runs from {after[0]} to {after[-1]}, so it has no row in the "
                f"forecast, which runs from {ahead[0]} to {ahead[-1]}."
            )
        values = same_site(actual, "observed", first, position)
        known["Observed"] = _broken(after[within], values[within])

    ax = style.get_axes(ax, (8.0, 4.0))
    if "History" in known:
        color = style.GREY if "Observed" in known else style.ink()
        _draw_line(ax, *known["History"], color=color, linewidth=1.1, label="History")
    if "Observed" in known:
        dots = {"markevery": None} if steps <= _MOST_DOTS else {}
        look: dict[str, Any] = {"color": style.ink(), "linewidth": 0.7, "zorder": 2.5, **dots}
        _draw_line(ax, *known["Observed"], label="Observed", **look)
    for order, (key, values) in enumerate(lines.items()):
        look = {"linewidth": 1.9, "markersize": 6, **style.line_style(order)}
        _draw_line(ax, *_broken(ahead, values), label=style.entry(key), **look)
    for order, (key, bounds) in enumerate(bands.items()):
        _draw_band(
            ax,
            *_broken(ahead, np.column_stack(bounds)),
            label=key,
            alpha=0.16 + 0.2 * order / len(bands),
        )
    if past is not None and before[-1] < ahead[0]:
        ax.axvline(coordinates(before[-1:])[0], color=style.GREY, linewidth=0.8, linestyle=":")

    n_rows = -(-(len(known) + len(lines) + len(bands)) // 5)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.1 * n_rows * (high - low))  # room for the legend
    style.add_legend(ax, "upper left", ncols=5, columnspacing=1.2)
    return style.finish(
        ax, style.titled("Forecast", name), time_axis(ax, ahead), style.plain(label)
    )


def _named_intervals(interval: Any) -> dict[str, Any]:
    """The pairs of bounds by their legend entry, widest first."""
    if interval is None:
        return {}
    pairs = {"Interval": interval}
    if isinstance(interval, Mapping):
        levels = {check_float("Each coverage in interval", key, 0, 1): key for key in interval}
        pairs = {
            f"{100 * level:g}% interval": interval[levels[level]]
            for level in sorted(levels, reverse=True)
        }
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs.values()):
        raise ValueError(
            "interval must be (lower, upper), as forecast_interval returns it, or a dict of "
            "such pairs by coverage."
        )
    return pairs


def _time_of(table: Table | None) -> Any:
    """The index, if it says where the rows are in time."""
    index: Any = None if table is None else table.index
    if tl.is_time(index):
        tl.check_order(index, allow_ties=True)
        return index
    return index if tl.is_counter(index) else None


def _same_clock(one: Any, other: Any) -> bool:
    if one is None or other is None:
        return False
    if not (tl.is_time(one) or tl.is_time(other)):
        return True
    naive = [getattr(index, "tz", None) is None for index in (one, other)]
    return type(one) is type(other) and naive[0] == naive[1]


def _place_in_time(past: Table | None, forecast: Table, actual: Table | None) -> tuple[Any, ...]:
    """Indexes of one kind for all three; rows without one adjoin those that have one."""
    before, ahead, after = map(_time_of, (past, forecast, actual))
    steps = len(forecast.values)
    n_past, n_actual = (0 if table is None else len(table.values) for table in (past, actual))
    for name, index in (("history", before), ("observed", after)):
        if tl.is_time(index) and tl.is_time(ahead) and not _same_clock(index, ahead):
            raise ValueError(
                f"The index of {name} is {index.dtype}, but that of the forecast is "
                f"{ahead.dtype}. Convert one to the other."
            )
    if ahead is None and before is not None and n_past > 1 and before.is_unique:
        timeline = tl.infer_timeline(before)
        ahead = tl.index_at(timeline, int(tl.positions_of(timeline, before)[-1]) + 1, steps)
    elif ahead is None and after is not None and n_actual >= steps:
        ahead = after[:steps]
    elif ahead is None:
        ahead = pd.RangeIndex(n_past, n_past + steps)
    if n_past and not _same_clock(before, ahead):
        if tl.is_time(ahead) and steps == 1:  # a single timestamp has no step to count back by
            return pd.RangeIndex(n_past), *(
                pd.RangeIndex(n_past, n_past + n) for n in (1, n_actual)
            )
        before = tl.index_at(tl.infer_timeline(ahead), -n_past, n_past)
    if n_actual and not _same_clock(after, ahead):
        after = ahead[:n_actual]
    return before, ahead, after


def coordinates(index: Any) -> Array:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return (index if index.tz is None else index.tz_convert(None)).to_numpy()
    if isinstance(index, pd.TimedeltaIndex):
        return np.asarray(index.total_seconds()) / 3600
    return index.to_numpy(dtype=float)


def _broken(index: Any, values: Array) -> tuple[Array, Array]:
    """Coordinates and values, with a NaN wherever timestamps are absent."""
    x = coordinates(index)
    gaps = np.diff(x).astype(float)
    cuts = np.flatnonzero(gaps > 1.5 * np.median(gaps)) + 1 if len(gaps) else np.array([], int)
    return np.insert(x, cuts, x[cuts]), np.insert(values, cuts, np.nan, axis=0)


def _alone(values: Array) -> Array:
    """Which values have no neighbour to be joined to."""
    seen = np.pad(~np.isnan(values), 1)
    return seen[1:-1] & ~seen[:-2] & ~seen[2:]


def _draw_line(ax: Axes, x: Array, y: Array, /, **look: Any) -> None:
    alone = _alone(y)
    dotted = alone.any() or "markevery" in look
    ax.plot(x, y, **{"marker": "o" if dotted else "", "markersize": 3, "markevery": alone, **look})


def _draw_band(ax: Axes, x: Array, bounds: Array, *, label: str, alpha: float) -> None:
    lower, upper = bounds.T
    ax.fill_between(x, lower, upper, color=style.BLUE, alpha=alpha, linewidth=0, label=label)
    if (alone := _alone(lower + upper)).any():
        ax.vlines(x[alone], lower[alone], upper[alone], style.BLUE, alpha=alpha, linewidth=8)


def time_axis(ax: Axes, index: Any) -> str:
    """Set the ticks, and return the label."""
    from matplotlib import dates

    if isinstance(index, pd.TimedeltaIndex):
        return "Time (hours)"
    if not tl.is_time(index):
        style.count_axis(ax.xaxis)
        return "Step"
    zone = getattr(index, "tz", None)
    locator = dates.AutoDateLocator(tz=zone or "UTC", minticks=4, maxticks=9)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=zone or "UTC"))
    return "Time" if zone is None else f"Time ({style.plain(zone)})"
