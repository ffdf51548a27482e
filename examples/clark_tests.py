"""Judge four simple forecasters day by day, after Clark, Grant-Muller and Chen (2002).

    python examples/clark_tests.py [FILE] [--columns NAME ...] [--block ROWS]

Without a file it runs on simulated detectors.
"""

import argparse

import pandas as pd
from sklearn.neural_network import MLPRegressor

from skspacetime import (
    LagRegressor,
    LogDifferenceForecaster,
    MovingAverageForecaster,
    NaiveForecaster,
)
from skspacetime.datasets import make_detector_data, read_series
from skspacetime.metrics import mae
from skspacetime.stats import clark_report, diebold_mariano_test, holm_correction


def simulated_flow():
    """Vehicles per quarter of an hour at four sites, over four weeks."""
    volume, _, _ = make_detector_data(28 * 960, random_state=0)
    return volume.resample("15min").sum()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", nargs="?", help="a table with rows as time and columns as sites")
    parser.add_argument("--columns", nargs="+", metavar="NAME", help="the series to use")
    parser.add_argument(
        "--block", type=int, metavar="ROWS", help="rows tested together; a day by default"
    )
    args = parser.parse_args()
    flow = read_series(args.file, columns=args.columns) if args.file else simulated_flow()
    past, future = flow.iloc[: len(flow) // 2], flow.iloc[len(flow) // 2 :]

    network = MLPRegressor(
        hidden_layer_sizes=(8,), solver="lbfgs", tol=1e-3, max_iter=1000, random_state=0
    )
    models = {
        "naive": NaiveForecaster(),
        "long memory": MovingAverageForecaster(4),
        "ARIMA": LogDifferenceForecaster(),
        "neural network": LagRegressor(network, lags=4, calibration=0, max_samples=20_000),
    }
    forecasts = {name: model.fit(past).predict(future) for name, model in models.items()}

    print("One-step forecasts of the second half, by site and block:\n")
    print(clark_report(future, forecasts, args.block).to_string(float_format="{:.4g}".format))

    errors = pd.Series({name: mae(future, forecast) for name, forecast in forecasts.items()})
    best = errors.idxmin()
    pvalues = {
        name: diebold_mariano_test(
            future, forecast, forecasts[best], loss="absolute", pooled=True
        ).pvalue
        for name, forecast in forecasts.items()
        if name != best
    }
    table = pd.DataFrame({"MAE": errors, "p-value": holm_correction(pd.Series(pvalues))})
    print(f"\nDiebold-Mariano tests against the best, {best}, with Holm's correction:\n")
    print(table.sort_values("MAE").to_string(float_format="{:.4g}".format, na_rep=""))


if __name__ == "__main__":
    main()
