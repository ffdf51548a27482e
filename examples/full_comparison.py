"""Compare a mix of forecasters, write the report, and forecast with the winner.

    python examples/full_comparison.py [FILE] [--season ROWS] [--report OUT.html]

Without a file it runs on simulated access points.
"""

import argparse

from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sktime.forecasting.auto_reg import AutoREG

from skspacetime import AutoSTARIMA, NaiveForecaster, NLMSForecaster, compare
from skspacetime.compose import make_trend_forecaster
from skspacetime.datasets import make_access_point_load, read_series
from skspacetime.metrics import get_scorer
from skspacetime.plotting import write_report


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="a table with rows as time and columns as sites")
    parser.add_argument("--season", type=int, default=24, help="rows per day")
    parser.add_argument("--report", default="report.html")
    args = parser.parse_args()
    load = read_series(args.file) if args.file else make_access_point_load(random_state=0)

    tuned = GridSearchCV(
        NLMSForecaster(), {"order": [6, 24, 48]}, cv=TimeSeriesSplit(3), scoring=get_scorer("mae")
    )
    models = {
        "last value": NaiveForecaster(),
        "same time yesterday": NaiveForecaster(args.season),
        "AutoSTARIMA": AutoSTARIMA(season=args.season),
        "SSA and NLMS": make_trend_forecaster(args.season),
        "tuned NLMS": tuned,
        "sktime's AutoREG": AutoREG(lags=24),
    }
    result = compare(load, models, progress=True)
    print(result)
    write_report(result, args.report)
    print(f"\nWrote {args.report}. The next six rows, by {result.best_name}:")
    winner = result.best_estimator_
    print((winner.best_estimator_ if isinstance(winner, GridSearchCV) else winner).forecast(6))


if __name__ == "__main__":
    main()
