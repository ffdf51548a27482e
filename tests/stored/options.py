"""Stored models with the options that change what is stored, beyond each class's usual cases."""

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

import skspacetime as sk
from skspacetime.compose import from_sktime, make_trend_forecaster, to_sktime
from skspacetime.spatial import ring_weights
from tests.contract.estimators import traffic_frame

RING = ring_weights(3)
EXTRA_TERMS = ("history", "profile", "network", "neighbors", "regimes")
STEPS = 130  # past the last lead at which any model measures its errors


def table(kind):
    X = traffic_frame(400, tz="Europe/Berlin")
    X.iloc[[40, 393], 0] = np.nan
    if kind == "wide":  # enough for trees, with something for them to learn
        sites = pd.concat([X.shift(k).fillna(X).add_suffix(str(k)) for k in range(4)], axis=1)
        return sites + 3 * abs(sites.diff().shift()).fillna(0)
    if kind == "censored":
        return X.assign(**{f"{run}_censored": 1.0 * (np.arange(400) % 7 == 3) for run in X})
    if kind == "faulty":
        X.iloc[100, 1] = 65535
    if kind == "shaken":
        X.iloc[360:] *= np.random.default_rng(0).lognormal(0, 0.4, (40, 3))
    return X


def _direct(*terms, order=(2, 0, 1)):
    return sk.STARIMAForecaster(RING, order, horizon=3, profile=12, extra_terms=terms, shrinkage=50)


def _pipeline(*steps):
    return sk.ForecastPipeline([(f"s{place}", step) for place, step in enumerate(steps)])


def cases():
    """By name: the model, the kind of table, and what makes ``y`` of it."""
    from sktime.forecasting.naive import NaiveForecaster as TheirNaive

    with_exog = sk.STARIMAForecaster(exog=["c"], order=(1, 0, 1))
    members = [sk.NaiveForecaster(), sk.NaiveForecaster(12), sk.STARIMAForecaster(RING)]
    calibrated = sk.STARIMAForecaster(RING, horizon=2, profile=12, intervals="calibrated")
    return {
        "covariates": (with_exog, "plain", None),
        "covariates_in_a_search": (sk.AutoSTARIMA(exog=["c"]), "plain", None),
        "covariates_in_a_pipeline": (_pipeline(StandardScaler(), with_exog), "plain", None),
        "covariates_of_durations": (sk.WACDRegressor(exog=["c"], form="log"), "plain", None),
        "readout_to_other_units": (sk.NLMSForecaster(), "plain", lambda X: 8 * X[["c", "a"]]),
        "readout_to_the_total": (sk.STARIMAForecaster(RING), "plain", lambda X: X.sum(axis=1)),
        "readout_of_a_pipeline": (_pipeline(sk.BoxCox(), sk.SSAForecaster(24)), "plain", np.sqrt),
        "censoring": (sk.WACDRegressor(), "censored", None),
        "censoring_by_regime": (sk.ThresholdACD(horizon=2), "censored", None),
        "screened_faults": (sk.STARIMAForecaster(screen_faults=True), "faulty", None),
        "screened_faults_in_a_search": (sk.AutoSTARIMA(RING), "faulty", None),
        **{f"direct_{term}": (_direct(term), "plain", None) for term in EXTRA_TERMS},
        "direct_differenced": (_direct(*EXTRA_TERMS, order=(1, 1, 0)), "plain", None),
        "widened_intervals": (calibrated, "shaken", None),
        "lagged_regressor": (sk.LagRegressor(), "plain", None),
        "new_level": (sk.NLMSForecaster(screen_faults=True), "shaken", None),
        "live": (sk.LiveForecaster(calibrated), "shaken", None),
        "blend": (sk.AutoForecaster(models=members), "plain", None),
        "boosted_trees": (
            sk.BoostedForecaster(ring_weights(12), holidays=["2024-01-29", "2024-02-05"]),
            "wide",
            None,
        ),
        "blend_of_means": (sk.AutoForecaster(models=members, scoring="rmse"), "shaken", None),
        "recipe_of_means": (make_trend_forecaster(12, point="mean"), "shaken", None),
        "steered_intervals": (sk.AutoSTARIMA(), "shaken", None),
        "from_sktime": (from_sktime(TheirNaive(sp=12)), "plain", None),
        "from_sktime_calibrated": (
            from_sktime(TheirNaive(), intervals="calibrated"),
            "plain",
            None,
        ),
        "to_sktime": (to_sktime(sk.STARIMAForecaster(RING)), "plain", None),
    }


def fitted(model, kind, make_y):
    X = table(kind)
    past = X[:350]
    return model.fit(past, *([make_y(past)] if make_y else [])).update(X[350:390])


def answers(model, kind):
    X = table(kind)[390:]
    if not hasattr(model, "forecast"):
        leads = [1, 2, STEPS]
        return {"forecast": model.update(X, update_params=False).predict(leads).to_numpy()}
    exog = {"exog": 60 + np.cos(np.arange(STEPS))[:, None]} if getattr(model, "exog", None) else {}
    said = {"output": model.predict(X), "interval": model.predict_interval(X)}
    said["forecast"] = model.update(X).forecast(STEPS, **exog)
    said["forecast_interval"] = model.forecast_interval(STEPS, 0.8, **exog)
    return {name: np.array(answer) for name, answer in said.items()}
