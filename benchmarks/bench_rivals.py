"""BoostedForecaster beside mlforecast with LightGBM and statsforecast's MSTL, on Madrid's flow."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, read_table
from benchmarks.protocols import DAY, WEEK, window_scores
from skspacetime import BoostedForecaster

HORIZON, WINDOWS = 48, 20


class Rival:
    """Keeps the rows, for libraries that take a long frame at each forecast."""

    def fit(self, flow: pd.DataFrame) -> "Rival":
        self.flow = flow
        return self

    def update(self, rows: pd.DataFrame) -> None:
        self.flow = pd.concat([self.flow, rows])

    def long(self, n_rows: int) -> pd.DataFrame:
        wide = self.flow[-n_rows:].rename_axis("ds").reset_index()
        return wide.melt("ds", var_name="unique_id", value_name="y")

    def wide(self, answer: pd.DataFrame) -> np.ndarray:
        values = answer.pivot(index="ds", columns="unique_id", values=answer.columns[-1])
        return values[self.flow.columns].to_numpy()


class LightGBM(Rival):
    """One recursive model on lags up to four weeks, rolling means and the calendar."""

    def fit(self, flow: pd.DataFrame) -> Rival:
        from lightgbm import LGBMRegressor
        from mlforecast import MLForecast
        from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
        from mlforecast.target_transforms import LocalStandardScaler

        self.flow = flow
        trees = LGBMRegressor(objective="l1", n_estimators=300, num_leaves=63, n_jobs=1, verbose=-1)
        self.model = MLForecast(
            trees,
            freq="h",
            lags=[1, 2, 3, *range(DAY, WEEK, DAY), *range(WEEK, 5 * WEEK, WEEK)],
            lag_transforms={1: [RollingMean(DAY)], WEEK: [SeasonalRollingMean(WEEK, 6)]},
            date_features=["hour", "dayofweek", "dayofyear"],
            target_transforms=[LocalStandardScaler()],
        ).fit(self.long(len(flow)))
        return self

    def update(self, rows: pd.DataFrame) -> None:
        super().update(rows)
        self.model.update(self.long(len(rows)))

    def forecast(self, steps: int) -> np.ndarray:
        return self.wide(self.model.predict(steps))


class MSTL(Rival):
    """Refitted on the last eight weeks for every forecast."""

    def forecast(self, steps: int) -> np.ndarray:
        from statsforecast import StatsForecast, models

        forecaster = StatsForecast([models.MSTL([DAY, WEEK])], freq="h")
        return self.wide(forecaster.forecast(df=self.long(8 * WEEK), h=steps))


def scored(model: Any, flow: pd.DataFrame) -> tuple[float, float]:
    started = time.perf_counter()
    mase = window_scores(model.fit(flow[: -HORIZON * WINDOWS]), flow, HORIZON, WINDOWS, DAY)[0]
    return mase, time.perf_counter() - started


def run() -> Iterator[Figure]:
    flow = read_table("madrid/flow.csv.gz").astype(float)
    BoostedForecaster().fit(flow.iloc[:700, :8])  # so that nothing is compiled on the clock
    ours, our_time = scored(BoostedForecaster(horizon=HORIZON, intervals="own"), flow)
    for name, rival in (("mlforecast with LightGBM", LightGBM()), ("statsforecast's MSTL", MSTL())):
        theirs, their_time = scored(rival, flow)
        yield Figure(f"madrid H=48, MASE, against {name}", ours, at_most=round(theirs, 4))
        detail = f"{our_time:.0f} s against {their_time:.0f} s, to fit and forecast 20 windows"
        yield Figure(f"Time against {name}", their_time / our_time, "x faster", detail=detail)
