"""Choosing among the candidates of a search."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from skspacetime._core.params import check_choice, check_float
from skspacetime._core.typing import Array
from skspacetime.metrics._scores import MEASURES, listed
from skspacetime.metrics._tests import TESTS

_SMALL_EFFECT = 0.1


class BestPassing:
    """A ``refit=`` callable: the lowest error among the candidates that pass chosen tests.

    If none passes them all, it warns and takes the lowest error among those that fail fewest.

    Parameters
    ----------
    tests : str, list of str, or mapping of str to float
        Keys of the search's ``scoring``, each with the lowest mean score that passes. Where only
        names are given, the bars follow ``measure``: an effect of at least -0.1 for a fault and
        0.1 for skill; a p-value score of at least ``alpha`` for a fault and ``1 - alpha`` for
        skill; a pass rate of at least a half.
    error : str, default="mae"
        The key of the score to maximise among those that pass.
    measure : {"effect", "pvalue", "pass_rate"}, default="effect"
        The measure that the scorers were made with.
    alpha : float, default=0.05
        The level, for "pvalue".

    Examples
    --------
    >>> from skspacetime.metrics import BestPassing
    >>> results = {"mean_test_mae": [-1.0, -1.2, -2.0], "mean_test_sign": [-0.6, -0.05, 0.0]}
    >>> BestPassing(["sign"])(results)
    1
    """

    def __init__(
        self,
        tests: str | Iterable[str] | Mapping[str, float],
        error: str = "mae",
        *,
        measure: str = "effect",
        alpha: float = 0.05,
    ) -> None:
        if check_choice("measure", measure, MEASURES) == "guarded":
            raise ValueError("A guarded score needs no BestPassing: name it as refit.")
        check_float("alpha", alpha, 0, 1)
        if tests is None:
            raise ValueError("tests must name at least one test.")
        names = listed(tests)
        if isinstance(tests, Mapping):
            self._bars = {name: check_float(f"tests[{name!r}]", tests[name]) for name in names}
        else:
            self._bars = {name: _usual_bar(name, measure, alpha) for name in names}
        self._error = error
        self._measure = None if isinstance(tests, Mapping) else measure

    def __repr__(self) -> str:
        return f"BestPassing({self._bars!r}, error={self._error!r})"

    def __call__(self, cv_results: Mapping[str, Any]) -> int:
        """The position of the chosen candidate in a search's ``cv_results_``."""
        accuracy = _mean_scores(cv_results, self._error)
        if np.isnan(accuracy).all():
            raise ValueError(f"No candidate has a {self._error!r} score, so none can be chosen.")
        failures = np.where(np.isnan(accuracy), np.inf, 0)
        for name, bar in self._bars.items():
            scores = _mean_scores(cv_results, name)
            self._check_measure(name, scores)
            failures += ~(scores >= bar)
        if failures.min() > 0:
            warnings.warn(
                f"No candidate reaches all of {self._bars}; choosing by {self._error!r} among "
                f"those that fail only {failures.min():.0f}.",
                UserWarning,
                stacklevel=2,
            )
        finalists = np.flatnonzero(failures == failures.min())
        return int(finalists[np.argmax(accuracy[finalists])])

    def _check_measure(self, name: str, scores: Array) -> None:
        """A fault's effect score is never positive, and the other measures never negative."""
        if self._measure == "effect":
            mismatch = (scores < -1).any() or (not TESTS[name].seeks_skill and (scores > 0).any())
        else:
            mismatch = self._measure is not None and (scores < 0).any()
        if mismatch:
            raise ValueError(
                f"The {name!r} scores were not made with measure={self._measure!r}. "
                "Give BestPassing the same measure as the scorers."
            )


def _usual_bar(name: str, measure: str, alpha: float) -> float:
    skill = TESTS[check_choice("Each of tests", name, TESTS)].seeks_skill
    if measure == "effect":
        return _SMALL_EFFECT if skill else -_SMALL_EFFECT
    if measure == "pvalue":
        return 1 - alpha if skill else alpha
    return 0.5


def _mean_scores(cv_results: Mapping[str, Any], name: str) -> Array:
    if f"mean_test_{name}" not in cv_results:
        raise ValueError(f"The search has no score named {name!r}; add it to the scoring dict.")
    return np.asarray(cv_results[f"mean_test_{name}"], dtype=float)
