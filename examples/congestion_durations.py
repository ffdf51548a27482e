"""How long will congestion last? After Vlahogianni, Karlaftis and Kepaptsoglou (2011).

    python examples/congestion_durations.py [OCCUPANCY] [--above LIMIT] [--observed FILE]

Without a file it runs on simulated detectors, with the paper's spillover line. For Caltrans PeMS
data, such as the I-405 tables, pass the agency's share of real measurements too, so that imputed
values are masked:

    python examples/congestion_durations.py occupancy.csv --observed pct_observed.csv
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from skspacetime import ACDRegressor, ThresholdACD, WACDRegressor
from skspacetime.acd import episode_durations, find_episodes, spillover_occupancy
from skspacetime.datasets import make_detector_data, read_series
from skspacetime.exceptions import InstabilityWarning
from skspacetime.metrics import get_scorer
from skspacetime.stats import arch_lm_test, ljung_box_test

# Lengths are counted in whole periods, hence the resolution.
MODELS = {
    "static exponential": ACDRegressor((0, 0), "exponential", resolution=1),
    "static Weibull": WACDRegressor((0, 0), resolution=1),
    "static log-logistic": ACDRegressor((0, 0), "loglogistic", resolution=1),
    "WACD(1,1)": WACDRegressor(resolution=1),
    "log-WACD(1,1)": WACDRegressor(form="log", resolution=1),
    "T-WACD(1,1)": ThresholdACD(resolution=1),
}
TRAINING_SHARE = 0.75


def read_episodes(args):
    if args.occupancy is None:
        volume, occupancy, _ = make_detector_data(14 * 960, random_state=0)
        return find_episodes(occupancy, above=spillover_occupancy(volume, interval_s=90))
    occupancy = read_series(args.occupancy)
    if args.observed:
        occupancy = occupancy.where(read_series(args.observed) > 0)
    return find_episodes(occupancy, above=args.above)


def split(episodes):
    """Earlier and later episodes, as input for the models."""
    cut = episodes["start"].sort_values().iloc[int(TRAINING_SHARE * len(episodes))]
    past, future = episodes[episodes["start"] < cut], episodes[episodes["start"] >= cut]
    sites = past["site"].unique()
    return episode_durations(past, sites=sites), episode_durations(future, sites=sites)


def describe(periods):
    return {
        "count": len(periods),
        "mean": periods.mean(),
        "standard deviation": periods.std(),
        "variance": periods.var(),
        "skewness": periods.skew(),
        "excess kurtosis": periods.kurt(),
        "Q(10)": ljung_box_test(periods, 10).statistic,
        "LM ARCH (4)": arch_lm_test(periods, 4, center=True).statistic,
    }


def estimates(model):
    """One column of the paper's Table 3."""
    summary = model.summary()
    column = {
        name: f"{row.estimate:.3f} ({row.std_error:.3f})"
        for name, row in summary.estimates.iterrows()
    }
    for name in ("thresholds", "persistence"):
        column[name] = summary.facts.get(name, "")
    for name in ("AIC per event", "MAPE (%)"):
        column[name] = f"{summary.facts[name]:.3f}"
    for name, row in summary.tests[:4].iterrows():
        column[name] = f"{row.statistic:.3f} (p = {row.pvalue:.3f})"
    return pd.Series(column)


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}")


def compare(past, future):
    """Choose a model on the past, then judge all of them on the episodes that were held out."""
    search = GridSearchCV(
        Pipeline([("model", WACDRegressor())]),
        {"model": list(MODELS.values())},
        scoring=get_scorer("log_likelihood"),
        cv=TimeSeriesSplit(4),
        refit=False,
        error_score="raise",
    ).fit(past)
    fitted = {name: clone(model).fit(past) for name, model in MODELS.items()}
    each = pd.DataFrame(
        {name: model.score_samples(future).to_numpy().ravel() for name, model in fitted.items()}
    ).dropna()
    winner = each.mean().idxmax()
    table = pd.DataFrame({"cross-validated": search.cv_results_["mean_test_score"]}, list(MODELS))
    table["held out"] = each.mean()
    table["behind the best"] = table["held out"].max() - table["held out"]
    table["standard error of that"] = each.sub(each[winner], axis=0).sem()
    show(f"Log-likelihood per episode ({len(each)} held out)", table)
    chosen = table["cross-validated"].idxmax()
    print(f"\nThe search chose {chosen}. On the held-out episodes {winner} wins.")
    return fitted, chosen


def report(episodes):
    sites, censored = episodes["site"].nunique(), episodes["censored"].mean()
    print(f"{len(episodes)} episodes at {sites} sites, {censored:.0%} of them censored.")
    complete = {
        "congested": episodes["duration"][~episodes["censored"]],
        "uncongested": episodes["gap"][~episodes["gap_censored"]],
    }
    described = {name: describe(periods) for name, periods in complete.items()}
    show("Table 2: complete durations, in periods", pd.DataFrame(described))

    past, future = split(episodes)
    fitted, chosen = compare(past, future)
    for name in ("WACD(1,1)", "T-WACD(1,1)"):
        show(f"Table 3: {name}, with standard errors", estimates(fitted[name]))
    tests = {name: model.summary().tests["statistic"] for name, model in fitted.items()}
    fit = pd.DataFrame(tests).T[["Anderson-Darling", "probability-plot correlation"]]
    show("Table 4: goodness of fit", fit)
    show("Hazard per period, by regime", fitted["T-WACD(1,1)"].regime_hazard([1, 3, 6, 12, 24]))

    model, site, elapsed = fitted[chosen].update(future), past.columns[0], np.array([1, 6, 12])
    outlook = {
        "periods left": model.expected_remaining(elapsed)[site],
        "chance to end within 3": model.end_probability(elapsed, 3)[site],
    }
    show(f"The next episode at site {site}, by {chosen}", pd.DataFrame(outlook))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("occupancy", nargs="?", help="a table with a column per site")
    parser.add_argument(
        "--above", type=float, default=0.2, metavar="LIMIT", help="congestion; 0.2 by default"
    )
    parser.add_argument(
        "--observed", metavar="FILE", help="a like table, 0 where values are unsound"
    )
    args = parser.parse_args()
    try:
        episodes = read_episodes(args)
        if len(episodes) < 100:
            raise ValueError(f"Only {len(episodes)} episodes were found; check --above.")
        with warnings.catch_warnings():
            # Table 3 shows the persistence, which this warning would repeat for every fold.
            warnings.simplefilter("ignore", InstabilityWarning)
            report(episodes)
    except (OSError, ValueError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
