"""The hypothesis tests that serve as scores, and what each needs in order to reject."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from skspacetime import stats
from skspacetime._core.sites import filled, medians
from skspacetime._core.typing import Array, Data

Extreme = Callable[[Array, Array], Array]
"""From observations and errors, the errors on the same rows that a test would soonest reject."""


@dataclass(frozen=True)
class ForecastTest:
    function: Callable[..., stats.HypothesisResult]
    extreme: Extreme
    takes_horizon: bool = True
    takes_blocks: bool = True
    seeks_skill: bool = False
    """A good forecast rejects this test's null hypothesis; the other tests look for faults."""
    paired: bool = False
    """It compares the naive forecast's absolute errors with the model's."""

    def run(self, seen: Data, said: Data, horizon: int, by_blocks: bool) -> stats.HypothesisResult:
        options: dict[str, Any] = {"horizon": horizon} if self.takes_horizon else {}
        if by_blocks and self.takes_blocks:
            options["blocks"] = "auto"
        return self.function(seen, said, **options)


def _none(seen: Array, errors: Array) -> Array:
    return 0 * errors


def _one_sided(seen: Array, errors: Array) -> Array:
    return abs(errors)


def _clear_of_the_data(seen: Array, errors: Array) -> Array:
    return 0 * errors + 3 * filled(abs(seen)).max(axis=0) + filled(abs(errors)).max(axis=0)


def _of_a_constant(seen: Array, errors: Array) -> Array:
    return seen + 0 * errors


def _in_order(errors: Array, key: Array) -> Array:
    """The errors sorted by ``key``, with the gaps where they were."""
    ordered = np.empty(errors.shape)
    places = np.argsort(np.isnan(errors), axis=0, kind="stable")
    np.put_along_axis(ordered, places, np.take_along_axis(errors, np.argsort(key, 0), 0), axis=0)
    return ordered


def _rising(seen: Array, errors: Array) -> Array:
    return _in_order(errors, errors)


def _spreading(seen: Array, errors: Array) -> Array:
    return _in_order(errors, abs(errors - medians(errors.T).T))


def _serial_correlation(observed: Array, forecast: Array, horizon: int) -> stats.HypothesisResult:
    return stats.serial_correlation_test(observed, forecast, lag=horizon, horizon=horizon)


def _skill(
    function: Callable[..., Any], takes_horizon: bool = True, **options: Any
) -> ForecastTest:
    run = partial(function, alternative="greater", **options)
    return ForecastTest(run, _none, takes_horizon, seeks_skill=True)


def _beats_naive(function: Callable[..., Any]) -> ForecastTest:
    run = partial(function, alternative="greater")
    return ForecastTest(run, _one_sided, seeks_skill=True, paired=True)


TESTS = {
    "sign": ForecastTest(stats.sign_test, _one_sided),
    "rank_sum": ForecastTest(stats.rank_sum_test, _clear_of_the_data, takes_horizon=False),
    "signed_rank": ForecastTest(stats.signed_rank_test, _one_sided),
    "siegel_tukey": ForecastTest(
        partial(stats.siegel_tukey_test, center=True), _of_a_constant, takes_horizon=False
    ),
    "rank_correlation": _skill(stats.spearman_test, takes_horizon=False),
    "rank_correlation_diff": _skill(stats.spearman_test, takes_horizon=False, differences=True),
    "direction": _skill(stats.direction_test),
    "direction_last": _skill(stats.direction_test, against="observed"),
    "pesaran_timmermann": _skill(stats.pesaran_timmermann_test),
    "runs": ForecastTest(stats.runs_test, _rising, takes_blocks=False),
    "serial_correlation": ForecastTest(_serial_correlation, _rising, takes_blocks=False),
    "constant_variance": ForecastTest(stats.constant_variance_test, _spreading, takes_blocks=False),
    "beats_naive_sign": _beats_naive(stats.sign_test),
    "beats_naive_signed_rank": _beats_naive(stats.signed_rank_test),
}
