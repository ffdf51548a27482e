"""From forecasts to capacity: how much is needed, and where it will run out."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skspacetime._core.blocks import blocks
from skspacetime._core.estimator import rows_are_events
from skspacetime._core.forecaster import BaseForecaster
from skspacetime._core.labels import as_list, locate
from skspacetime._core.params import check_float, list_some
from skspacetime._core.table import as_table
from skspacetime._core.typing import Array, Data
from skspacetime._core.unwrapping import unwrap
from skspacetime._core.wrapper import AskedSteps, leading
from skspacetime.exceptions import DataWarning

__all__ = ["capacity_plan"]

_FEWEST_PATHS, _USUAL_PATHS, _USUAL_CELLS = 200, 2000, 50_000_000
_PATHS_BEYOND = 5  # the fewest on either side of a quantile, for it to mean anything


def capacity_plan(
    model: Any,
    steps: Data,
    *,
    capacity: Any = None,
    budget: float | None = None,
    groups: Any = None,
    risk: float = 0.05,
    exog: Data = None,
    n_paths: int | None = None,
    random_state: Any = 0,
) -> pd.DataFrame:
    """What each site and group of sites will need over the next steps, from joint simulated paths.

    Parameters
    ----------
    model : forecaster
        Fitted. The plan is as sound as its intervals, so prefer :ref:`calibrated <intervals>` ones.
    steps : int or DatetimeIndex
        As for ``forecast``. A site has no load at the hours at which it never had a value.
    capacity : float, dict, Series or array, optional
        The most that a site can serve in one period: one number, or one per site, by label or else
        in order. A group has the sum of its sites', unless its own label is given too.
    budget : float, optional
        A capacity to share among the sites, so that the expected unserved load is least.
    groups : dict or Series, optional
        The sites of each group, such as ``{"north": ["a", "b"]}``; or the group of each site.
    risk : float, default=0.05
        The chance that a peak exceeds ``needed``.
    exog : array-like, optional
        As for ``forecast``.
    n_paths : int, optional
        By default 2,000; for a very large network fewer, down to 200; and more for a small risk.
    random_state : int, Generator or RandomState, default=0

    Returns
    -------
    DataFrame
        A row per site and then per group, with the expected ``total`` and ``peak``, and ``needed``.
        With ``capacity``, also ``overload_probability``, that of going over it at least once, and
        the expected number of ``overload_periods``. With ``budget``, each site's ``share`` of it.

    Examples
    --------
    >>> from skspacetime import AutoSTARIMA
    >>> from skspacetime.datasets import make_access_point_load
    >>> from skspacetime.planning import capacity_plan
    >>> model = AutoSTARIMA().fit(make_access_point_load(24 * 21, random_state=0))
    >>> plan = capacity_plan(model, 24, budget=900, groups={"hall": ["ap_1", "ap_2"]})
    >>> list(plan.index), round(float(plan["share"].sum()))
    (['ap_1', 'ap_2', 'ap_3', 'hall'], 900)
    """
    risk = check_float("risk", risk, 0, 1)
    budget = None if budget is None else check_float("budget", budget, 0)
    model = _forecaster(model)
    centre = as_table(model.forecast(steps, exog))
    sites = list(range(centre.width)) if centre.columns is None else as_list(centre.columns)
    names, members = _read_groups(groups, sites)
    limits = None if capacity is None else _read_capacity(capacity, sites, names, members)
    fewest = int(np.ceil(_PATHS_BEYOND / min(risk, 1 - risk)))
    if n_paths is None:
        usual = np.clip(_USUAL_CELLS // centre.values.size, _FEWEST_PATHS, _USUAL_PATHS)
        n_paths = max(int(usual), fewest)
    paths = model.simulate(steps, n_paths, exog=exog, random_state=random_state)
    if len(paths) < fewest:
        raise ValueError(f"risk={risk:g} needs n_paths={fewest:,} or more; got {n_paths}.")
    _leave_out_closed_hours(paths, model, steps, sites)

    parts = []
    for some in blocks(len(sites), paths[..., 0].size):
        parts.append(_figures(paths[..., some], risk, None if limits is None else limits[some]))
    for some in blocks(len(names), paths[..., 0].size):
        totals = np.array([(members[some] @ path.T).T for path in paths])
        parts.append(_figures(totals, risk, None if limits is None else limits[len(sites) :][some]))
    plan = pd.concat(parts).set_axis(pd.Index([*sites, *names], name="site", tupleize_cols=False))
    if budget is not None:
        plan["share"] = np.r_[_shares(paths, budget), np.full(len(names), np.nan)]
    return plan


def _forecaster(model: Any) -> Any:
    transformers, inner = unwrap(model)
    if transformers or not hasattr(inner, "simulate"):
        raise TypeError(
            "model must be a fitted skspacetime forecaster, or a search over one; got "
            f"{type(model).__name__}. For a pipeline, use ForecastPipeline."
        )
    if rows_are_events(leading(inner)):
        raise TypeError("model forecasts the durations of events, not load over time.")
    return inner


def _leave_out_closed_hours(paths: Array, model: Any, steps: Data, sites: list[Any]) -> None:
    """A forecast for hours that a site never had is made up, and must not count as its load."""
    if not isinstance(leading(model), BaseForecaster):
        return
    closed = np.broadcast_to(AskedSteps.of(model, steps).closed(), paths.shape[1:])
    if closed.any():
        paths[:, closed] = 0
        names = list_some([sites[place] for place in np.flatnonzero(closed.any(axis=0))])
        warnings.warn(
            f"The sites {names} never had a value at some of these times of the day or week. "
            "The plan takes them to have no load then.",
            DataWarning,
            stacklevel=3,
        )


def _figures(paths: Array, risk: float, limits: Array | None) -> pd.DataFrame:
    peaks = paths.max(axis=1)
    figures = {
        "total": paths.sum(axis=1).mean(axis=0),
        "peak": peaks.mean(axis=0),
        "needed": np.quantile(peaks, 1 - risk, axis=0, method="weibull"),
    }
    if limits is not None:
        figures["overload_probability"] = (peaks > limits).mean(axis=0)
        figures["overload_periods"] = (paths > limits).sum(axis=1).mean(axis=0)
    return pd.DataFrame(figures)


def _shares(paths: Array, budget: float) -> Array:
    """At the optimum a further unit would serve as much at any site: all overflow equally often."""
    loads = paths.reshape(-1, paths.shape[-1])
    loads.sort(axis=0)
    np.maximum(loads, 0, out=loads)
    totals = loads.sum(axis=1)
    above = int(np.searchsorted(totals, budget))
    if 0 < above < len(totals):
        part = (budget - totals[above - 1]) / (totals[above] - totals[above - 1])
        return loads[above - 1] + part * (loads[above] - loads[above - 1])
    # Below every path or above them all, any split does as well, so it goes in proportion.
    end = loads[min(above, len(loads) - 1)]
    return budget * (end / end.sum() if end.any() else np.full(len(end), 1 / len(end)))


def _read_groups(groups: Any, sites: list[Any]) -> tuple[list[Any], sparse.csr_array]:
    """Their names, and a (groups, sites) matrix of their members."""
    if groups is not None and not isinstance(groups, Mapping | pd.Series):
        raise TypeError(
            f"groups must map each group to its sites, or each site to its group; got {groups!r}."
        )
    listed: dict[Any, list[Any]] = {}
    for key, value in () if groups is None else groups.items():
        if pd.api.types.is_list_like(value):
            listed.setdefault(key, []).extend(value)
        elif not pd.isna(value):
            listed.setdefault(value, []).append(key)
    if taken := [name for name in listed if name in sites]:
        raise ValueError(f"The groups {list_some(taken)} have the names of sites. Rename them.")
    if empty := [name for name, own in listed.items() if not own]:
        raise ValueError(f"The groups {list_some(empty)} have no site.")
    named = [site for own in listed.values() for site in own]
    places = _places(named, sites, "groups")
    rows = np.repeat(np.arange(len(listed)), [len(own) for own in listed.values()])
    members = sparse.csr_array((np.ones(len(rows)), (rows, places)), (len(listed), len(sites)))
    members.sum_duplicates()  # SciPy 1.13.0 leaves them apart
    members.data[:] = 1  # a site that is named twice counts once
    return list(listed), members


def _read_capacity(capacity: Any, sites: list[Any], names: list[Any], members: Any) -> Array:
    limits, is_labelled = np.full(len(sites) + len(names), np.nan), hasattr(capacity, "items")
    try:
        given = np.asarray([v for _, v in capacity.items()] if is_labelled else capacity, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"capacity must hold numbers: {error}") from error
    if is_labelled and given.ndim == 1:
        places = _places([key for key, _ in capacity.items()], [*sites, *names], "capacity")
        if len(set(places)) < len(places):
            raise ValueError("capacity names a site twice.")
        limits[places] = given
    elif given.shape in ((), (len(sites),)):
        limits[: len(sites)] = given
    else:
        raise ValueError(f"capacity must be one number, or one for each of {len(sites)} sites.")
    own = limits[: len(sites)]
    if lacking := [site for site, limit in zip(sites, own, strict=True) if np.isnan(limit)]:
        raise ValueError(f"capacity has no value for {list_some(lacking)}. Every site needs one.")
    if (limits < 0).any():
        raise ValueError(f"capacity cannot be negative; got {np.nanmin(limits):g}.")
    return np.where(np.isnan(limits), np.r_[own, members @ own], limits)


def _places(labels: list[Any], known: list[Any], name: str) -> Array:
    places = locate(labels, known) if labels else np.zeros(0, np.intp)
    if unknown := [label for label, place in zip(labels, places, strict=True) if place < 0]:
        raise ValueError(f"{name} names {list_some(unknown)}, but there are {list_some(known)}.")
    return places
