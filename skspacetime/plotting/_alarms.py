"""Alarms on the series that raised them."""

from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.table import as_table
from skspacetime._core.typing import Data
from skspacetime.plotting._sites import find_site
from skspacetime.plotting._style import (
    COLORS,
    MARKERS,
    Axes,
    add_legend,
    finish,
    get_axes,
    ink,
    titled,
)

_KINDS = ("shift", "fault", "drop", "outage", "surge")


def plot_alarms(alarms: Any, X: Data, site: Any = None, *, ax: Axes | None = None) -> Axes:
    """A site's readings, with its own and the network's alarms shaded.

    Parameters
    ----------
    alarms : LiveForecaster, or its ``alarms_``
    X : array-like of shape (time, series) or (time,)
        The rows to show, labelled as in the feed. Faults are left off the scale.
    site : label or position, optional
        By default the first.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> from skspacetime import LiveForecaster, NaiveForecaster
    >>> from skspacetime.datasets import make_access_point_load
    >>> from skspacetime.plotting import plot_alarms
    >>> load = make_access_point_load(24 * 22, random_state=0)
    >>> live = LiveForecaster(NaiveForecaster(24)).fit(load[:-48]).update(load[-48:])
    >>> ax = plot_alarms(live, load[-48:])
    """
    alarms, table = getattr(alarms, "site_alarms_", alarms), as_table(X)
    if not isinstance(alarms, pd.DataFrame) or not {"start", "end", "site", "kind"} <= {*alarms}:
        raise TypeError("alarms must be a fitted LiveForecaster, or its alarms_.")
    position, name = find_site(site, table.columns, table.width)
    times = pd.RangeIndex(len(table.values)) if table.index is None else table.index
    label = position if table.columns is None else table.columns[position]
    is_its = [
        pd.isna(at) is True or at == label or (table.ndim == 1 and at == 0) for at in alarms["site"]
    ]
    own = alarms[np.array(is_its, dtype=bool)]
    own = own[(own["end"] >= times[0]) & (own["start"] <= times[-1])]
    shown = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    ax, values = get_axes(ax), table.values[:, position].copy()
    for kind, color, marker in zip(_KINDS, COLORS, MARKERS, strict=False):
        events = own[own["kind"] == kind]
        firsts = times.searchsorted(events["start"])
        for first, stop in zip(firsts, times.searchsorted(events["end"], "right"), strict=True):
            ax.axvspan(shown[first], shown[stop - 1], color=color, alpha=0.2)
            values[first:stop] *= np.nan if kind == "fault" else 1
        if len(events):
            top: Any = {"transform": ax.get_xaxis_transform(), "color": color, "label": kind}
            ax.plot(shown[firsts], np.full(len(firsts), 0.97), marker, **top)
    ax.plot(shown, values, color=ink(), linewidth=0.9, label="observed")
    if isinstance(shown, pd.DatetimeIndex):
        from matplotlib.dates import ConciseDateFormatter

        ax.xaxis.set_major_formatter(
            ConciseDateFormatter(ax.xaxis.get_major_locator(), tz=shown.tz)
        )
    add_legend(ax)
    return finish(ax, titled("Alarms", name), "Time", "Value")
