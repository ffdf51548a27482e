"""The forecast tests beside SciPy's, and how the scorers grow with sites and rows."""

from functools import partial

import numpy as np
from scipy import stats as scipy_stats
from sklearn.metrics import check_scoring

from benchmarks.harness import Figure, cost, peak_megabytes, seconds, speed_up
from skspacetime import NaiveForecaster, stats
from skspacetime.metrics import get_scorers


def speeds(n_rows, n_sites):
    """Readings to one decimal, which gives ties, with 1% missing."""
    rng = np.random.default_rng(0)
    values = rng.normal(60, 5, size=(n_rows, n_sites)).round(1)
    values[rng.random(values.shape) < 0.01] = np.nan
    return values


def one_fold(n_rows, n_sites, measure):
    X = speeds(100 + n_rows, n_sites)
    model = NaiveForecaster().fit(X[:100])
    return partial(check_scoring(model, get_scorers(measure=measure)), model, X[100:], X[100:])


def growth(measure):
    usual = one_fold(500, 200, measure)
    usual_time, usual_peak = seconds(usual), peak_megabytes(usual)
    for what, shape in {"sites": (500, 2000), "rows": (5000, 200)}.items():
        large = one_fold(*shape, measure)
        time, peak = seconds(large, budget=4), peak_megabytes(large)
        name = f"11 scorers by {measure}, 10 times the {what}"
        detail = f"{time * 1e3:.4g} ms against {usual_time * 1e3:.4g} ms"
        yield Figure(f"{name}: time", time / usual_time, "x", at_most=13, detail=detail)
        detail = f"{peak:.3g} MB against {usual_peak:.3g} MB"
        yield Figure(f"{name}: memory", peak / usual_peak, "x", at_most=13, detail=detail)


def run():
    for measure in ("effect", "pass_rate"):
        yield from growth(measure)

    peers = {
        stats.rank_sum_test: scipy_stats.mannwhitneyu,
        stats.signed_rank_test: scipy_stats.wilcoxon,
    }
    for n_sites in (200, 2000):
        X = speeds(501, n_sites)
        for ours, peer in peers.items():
            yield speed_up(
                f"{ours.__name__}, 500 x {n_sites} with gaps, against SciPy",
                partial(ours, X[1:], X[:-1]),
                partial(peer, X[1:], X[:-1], nan_policy="omit"),
            )

    city = speeds(289, 10_000)
    yield cost(
        "Clark's report, one day of 10,000 sites, in rankings by SciPy",
        partial(stats.clark_report, city[1:], city[:-1]),
        partial(scipy_stats.rankdata, city, axis=0),
    )

    load = np.random.default_rng(0).gamma(3, size=8760)
    positive = "lognorm", "expon", "gamma", "rayleigh", "weibull_min"

    def scipy_fits():
        fits = [getattr(scipy_stats, name).fit(load, floc=0) for name in positive]
        return fits, scipy_stats.norm.fit(load), scipy_stats.gennorm.fit(load)

    name = "Seven distributions, 8,760 values, against SciPy"
    yield speed_up(name, partial(stats.fit_distributions, load), scipy_fits)
