"""``skspacetime forecast``."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.future import read_request
from skspacetime._core.grid import training_rows
from skspacetime._core.params import check_cells, check_float, check_int, list_some
from skspacetime._core.placement import begin_history
from skspacetime._core.table import as_table
from skspacetime._core.time_kinds import as_time
from skspacetime._core.wrapper import AskedSteps
from skspacetime._series.seasons import find_season, likely_periods
from skspacetime.baselines import NaiveForecaster
from skspacetime.boosting import BoostedForecaster
from skspacetime.cli._inputs import Network, read_holidays, read_network
from skspacetime.cli._outputs import check_destination, write_csv
from skspacetime.cli._parser import UsageError
from skspacetime.compose import make_trend_forecaster
from skspacetime.model_selection import AutoForecaster
from skspacetime.starima import AutoSTARIMA

_LONGEST_TUNED_LEAD = 48


def run(args: Namespace, notes: list[str]) -> None:
    check_destination(args.output, args)
    steps, coverage = check_int("steps", args.steps), check_float("coverage", args.coverage, 0, 1)
    network = read_network(args)
    times = None if args.times is None else _read_times(args.times, network.series)
    if times is not None:
        steps = read_request(times, begin_history(as_table(network.series), False)[0]).reach
    # Each value becomes a line of text, which takes far more memory than the number.
    check_cells(f"steps={steps}", steps, network.series.shape[1], 50)
    ahead = network.exog_ahead()
    model = choose_model(args, network, steps).fit(network.table)
    open_times = model.next_times(steps)
    wanted = open_times if args.skip_closed else steps if times is None else times
    if ahead is not None and not args.skip_closed:
        # Closed steps are left blank, so they need no covariates.
        every = NaiveForecaster().fit(network.series).forecast(wanted).index
        ahead = ahead.reindex(ahead.index.union(every.difference(open_times)), fill_value=0.0)
    table = forecast_table(model, wanted, coverage, ahead)
    if not (network.series < 0).any(axis=None):
        bounded = ["forecast", "lower", "upper"]
        table[bounded] = table[bounded].clip(lower=0)
    unknown = ~table.iloc[:, 0].isin(open_times).to_numpy().reshape(-1, network.series.shape[1])
    if unknown.any():
        notes.append(
            f"{unknown[:, 0].sum():,} of the {len(unknown):,} steps are left blank: the file never "
            "has a value at that hour or on that day. --skip-closed steps past them."
        )
    closed = AskedSteps.of(model, wanted).closed() & ~unknown
    if closed.any():
        names = list_some(network.series.columns[closed.any(axis=0)])
        notes.append(f"The sites {names} are left blank at the times when they never have a value.")
    table.loc[(unknown | closed).ravel(), ["forecast", "lower", "upper"]] = np.nan
    write_csv(table, args.output)
    if isinstance(model, AutoForecaster):
        shares = model.shares_.iloc[:steps].mean().sort_values(ascending=False)
        parts = [f"{name} ({share:.0%})" for name, share in shares.items() if share >= 0.005]
        notes.append(f"The forecast comes from {', '.join(parts)}.")


def forecast_table(model: Any, wanted: Any, coverage: float, exog: Any = None) -> pd.DataFrame:
    centre = model.forecast(wanted, exog)
    lower, upper = model.forecast_interval(wanted, coverage, exog)
    when = "time" if isinstance(centre.index, pd.DatetimeIndex) else "row"
    return pd.DataFrame(
        {
            when: centre.index.repeat(centre.shape[1]),
            "site": np.tile(centre.columns, len(centre)),
            "forecast": centre.to_numpy().ravel(),
            "lower": lower.to_numpy().ravel(),
            "upper": upper.to_numpy().ravel(),
        }
    )


def _read_times(texts: list[str], series: pd.DataFrame) -> pd.Index:
    """Times without an offset from UTC are on the file's own clock."""
    times = as_time(pd.Index(texts))
    if times is None or not isinstance(series.index, pd.DatetimeIndex):
        raise UsageError("--times needs a FILE with dates, and times such as 2024-05-06T08:00")
    zone = series.index.tz
    if zone is not None:
        return times.tz_localize(zone) if times.tz is None else times.tz_convert(zone)
    return times


def choose_model(args: Namespace, network: Network, steps: int) -> Any:
    rows = training_rows(as_table(network.series))
    season = find_season(args.season, rows)
    horizon = max(min(steps, _LONGEST_TUNED_LEAD, len(network.series) // 20), 1)
    point = "mean" if args.scoring == "rmse" else "median"
    holidays, exog = read_holidays(args), network.exog
    for flag, value, models in (("holidays", holidays, ()), ("exog", exog, ("starima",))):
        if value is not None and args.model not in ("auto", "boosted", *models):
            raise UsageError(f"--model {args.model} cannot use --{flag}")
    if args.model == "boosted":
        known = {"holidays": holidays, "exog": exog, "point": point}
        return BoostedForecaster(network.weights, season, horizon, args.jobs, **known)
    if args.model == "naive":
        return NaiveForecaster()
    if args.model == "trend":
        periods = likely_periods(season, rows)
        return make_trend_forecaster(min(periods, default=1), weekly=bool(periods), point=point)
    if args.model == "starima":
        return AutoSTARIMA(network.weights, season, horizon, args.jobs, exog=exog)
    return AutoForecaster(
        network.weights,
        season,
        horizon,
        args.jobs,
        scoring=args.scoring,
        time_budget=args.time_budget,
        holidays=holidays,
        exog=exog,
    )
