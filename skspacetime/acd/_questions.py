"""What can be asked of a fitted duration model beyond its forecasts."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.estimator import Located
from skspacetime._core.in_kind import in_kind, to_timedeltas
from skspacetime._core.params import (
    check_cells,
    check_choice,
    check_float,
    check_int,
    check_paths,
    list_some,
    make_rng,
)
from skspacetime._core.table import as_table, wrap
from skspacetime._core.typing import Array, Data
from skspacetime.acd._base import MOST_LAGS, DurationForecaster, require_events
from skspacetime.acd._columns import daily_waves
from skspacetime.acd._distributions import Law
from skspacetime.acd._likelihood import Likelihood, Sample
from skspacetime.acd._paths import continue_runs
from skspacetime.acd._remaining import remaining_dependence
from skspacetime.acd._report import completed, error_bounds


class DurationModel(DurationForecaster):
    """Times here are in the unit of ``X`` or timedeltas. Answers look one event ahead."""

    def predict_quantile(self, X: Data, quantile: float = 0.5) -> Data:
        """A quantile of each duration, given the events at least ``horizon`` before it.

        Parameters
        ----------
        X : array-like of shape (events, columns) or (events,)
        quantile : float, default=0.5
            The chance that the duration is shorter than the answer.

        Returns
        -------
        array, Series or DataFrame
            Shaped like the result of :meth:`predict`.
        """
        if self._error_model_ is not None:
            return super().predict_quantile(X, quantile)
        level = check_float("quantile", quantile, 0, 1)
        located = self._locate(X)
        both = self._quantiles(located.state, located.rows, np.array([level, 1 - level]))
        # A read-out that reverses the order turns the upper quantile into the lower.
        answer, mirrored = (self._to_output(values, located.rows.exog) for values in both)
        return self._like(located, (np.maximum if level > 0.5 else np.minimum)(answer, mirrored))

    def score_samples(self, X: Data) -> Data:
        """The log-likelihood of each event, given all before it.

        Parameters
        ----------
        X : array-like of shape (events, columns) or (events,)

        Returns
        -------
        array, Series or DataFrame
            One column per run, with NaN where there is no duration. The value is a log-density
            for an exact duration, and a log-probability for a censored or rounded one.
        """
        located, model = self._locate(X), self._model
        events = self._events(model, located.state, located.rows)
        each = Likelihood(model, Sample(events)).each[events.slots]
        return self._per_event(located, np.where(np.isnan(located.rows.values), np.nan, each))

    def standardized_residuals(
        self, X: Data, kind: str = "ratio", *, random_state: Any = 0
    ) -> Data:
        """Residuals that are independent if the model is right.

        Parameters
        ----------
        X : array-like of shape (events, columns) or (events,)
        kind : {"ratio", "exponential"}, default="ratio"
            "ratio" is the duration over its expectation, with mean 1. "exponential" is the
            cumulative hazard at the duration, which is exponential with mean 1 in every regime.
        random_state : int, Generator or None, default=0
            Censored, rounded and zero durations are drawn from the model within their bounds.

        Returns
        -------
        array, Series or DataFrame
            One column per run, with NaN where there is no duration.
        """
        check_choice("kind", kind, ("ratio", "exponential"))
        located, model = self._locate(X), self._model
        events = self._events(model, located.state, located.rows)
        seen = ~np.isnan(located.rows.values)
        errors = error_bounds(model, events, events.run(model), events.slots[seen])
        uniform = make_rng(random_state).random(len(errors["lower"]))
        values = np.full(seen.shape, np.nan)
        values[seen] = completed(model, errors, uniform)[kind == "exponential"]
        return self._per_event(located, values)

    def lm_test(self, X: Data, lags: int = 2) -> Any:
        """Test whether earlier residuals still foretell a duration, which ψ should do.

        This is the Lagrange multiplier test of Meitz and Teräsvirta. Unlike Ljung-Box it allows for
        the estimates, so it holds its level on the training data, and for any error distribution.

        Parameters
        ----------
        X : array-like of shape (events, columns) or (events,)
        lags : int, default=2

        Returns
        -------
        skspacetime.stats.HypothesisResult
            The statistic is χ² with ``lags`` degrees of freedom, and the effect that per event.
        """
        from skspacetime.stats import HypothesisResult

        lags, located, model = check_int("lags", lags, high=MOST_LAGS), self._locate(X), self._model
        events = self._events(model, located.state, located.rows)
        require_events(Sample(events), model.coef.size + model.effect.size + 2 * lags)
        statistic, count = remaining_dependence(model, events, lags)
        return HypothesisResult(statistic, float(chdtrc(lags, statistic)), statistic / count, count)

    def diurnal_factor(self, hours: Data) -> Array:
        """How many times the usual length an event has that starts at these hours, from 0 to 24."""
        check_is_fitted(self)
        model, first = self._model, len(self.exog_coef_)
        waves = daily_waves(self._layout_, np.asarray(hours, dtype=float))
        standard = (waves - model.exog_mean[first:]) / model.exog_spread[first:]
        return np.exp(standard @ model.effect[first:])

    def survival(self, time: Data, X: Data = None, *, exog: Data = None) -> Data:
        """The chance that an event lasts longer than ``time``.

        Parameters
        ----------
        time : float or array-like
            Without ``X``: one time, a list of times, or a dict or Series with a time per run.
            With ``X``: one time, or one per event.
        X : array-like, optional
            Answer for each of these events, rather than for the next event of each run.
        exog : array-like of shape (1, covariates), optional
            The covariates of the next event, for a model that has some.

        Returns
        -------
        float, array, Series or DataFrame
            A row per time or per event, and a column per run. A single time has no row axis.
        """
        return self._answer(
            lambda law, _, scaled: np.exp(law.log_survival_of(scaled)), X, exog, time=time
        )

    def hazard(self, time: Data, X: Data = None, *, exog: Data = None) -> Data:
        """The rate at which an event ends once it has lasted ``time``, per unit of time.

        The arguments and the result are as for :meth:`survival`.
        """
        return self._answer(
            lambda law, expected, scaled: law.hazard_of(scaled) / expected, X, exog, time=time
        )

    def expected_remaining(self, elapsed: Data, X: Data = None, *, exog: Data = None) -> Data:
        """The expected time left for an event that has lasted ``elapsed`` already.

        The arguments and the result are as for :meth:`survival`.
        """
        return self._answer(
            lambda law, expected, scaled: expected * law.remaining(scaled),
            X,
            exog,
            True,
            elapsed=elapsed,
        )

    def end_probability(
        self, elapsed: Data, within: Data, X: Data = None, *, exog: Data = None
    ) -> Data:
        """The chance that an event which has lasted ``elapsed`` ends ``within`` that much more.

        The arguments and the result are as for :meth:`survival`.
        """

        def chance(law: Law, _: Array, so_far: Array, more: Array) -> Array:
            fall = law.log_survival_of(so_far) - law.log_survival_of(so_far + more)
            # Far out, the difference of the two is lost to rounding.
            fall = np.where(more < 1e-8 * so_far, law.hazard_of(so_far + more) * more, fall)
            return -np.expm1(-np.where(law.log_survival_of(so_far) < -1e200, more * 1e300, fall))

        return self._answer(chance, X, exog, elapsed=elapsed, within=within)

    def simulate(
        self, steps: int, n_paths: int | None = None, *, exog: Data = None, random_state: Any = None
    ) -> Data:
        """Draw the events that follow the last one seen. The model does not change.

        Parameters
        ----------
        steps : int
            How many events to draw for each run, at most 100,000.
        n_paths : int, optional
        exog : array-like of shape (steps, covariates), optional
        random_state : int, Generator or RandomState, optional

        Returns
        -------
        array, Series or DataFrame
            One column per run; in whole periods if the model has a ``resolution``. With
            ``n_paths``, an array (paths, steps, runs).
        """
        future, model = self._future(steps, exog, any_count=True)[1], self._model
        factor = self._factors(model, future).T
        check_cells(f"steps={steps}", factor.size, 8 + len(model.coef))
        law = model.law.at(np.arange(len(model.coef))[:, None, None])
        rng, paths = make_rng(random_state), []
        for _ in range(check_paths(n_paths, *factor.shape)):
            draws = law.error_at(-rng.exponential(size=(1, *factor.shape)))
            paths.append(continue_runs(model, self._state_, factor, draws)[2].T.copy())
        if n_paths is not None:
            return self._as_durations(np.stack(paths))
        first = self._history_["n_seen"]
        return self._as_durations(
            self._per_run(paths[0], pd.RangeIndex(first, first + len(future)))
        )

    def _as_durations(self, answer: Data) -> Data:
        return to_timedeltas(answer) if "seconds" in (self._form_ or {}) else answer

    def _run_labels(self) -> pd.Index | None:
        return None if self._columns_ is None else self._columns_[self.series_columns_]

    def _per_run(self, values: Array, index: pd.Index) -> Data:
        labels = self._run_labels()
        return wrap(values, None if labels is None else index, labels, self._ndim_)

    def _known_by_bounds(self, X: Data) -> Array:
        """Rounded, zero and censored durations."""
        if self.resolution:
            return np.array(True)
        rows, flags = self._locate(X).rows, self._layout_["flags"]
        return (rows.values == 0) | (False if flags is None else rows.exog[:, flags] > 0)

    def _per_event(self, located: Located, values: Array, as_values: bool = False) -> Data:
        index = located.table.index if self._output_["pandas"] else None
        ndim, same_sites = self._output_["ndim"] or located.table.ndim, not self._exog_columns_.size
        answer = wrap(values, index, located.rows.labels, ndim)
        return in_kind(answer, located.table.given, as_values=as_values, same_sites=same_sites)

    def _one_step(self, located: Located) -> tuple[Array, Array]:
        """Each row's expected duration and regime."""
        model = self._model
        events = self._events(model, located.state, located.rows)
        trace, factor = events.run(model), self._factors(model, located.rows)
        regime = trace.regime[events.slots].astype(np.int64)
        return model.expected(trace.tape.level[events.slots], factor), regime

    def _answer(
        self,
        formula: Callable[..., Array],
        X: Data,
        exog: Data,
        as_values: bool = False,
        **times: Data,
    ) -> Data:
        check_is_fitted(self)
        model, located = self._model, None
        if X is None:
            factor = self._factors(model, self._future(1, exog)[1]).T
            ones = np.ones((len(model.coef), *factor.shape))
            expected, regime = (p.T for p in continue_runs(model, self._state_, factor, ones)[:2])
        elif exog is not None:
            raise ValueError("X holds its own covariates; exog is for the next event only.")
        else:
            located = self._locate(X)
            expected, regime = self._one_step(located)
        parts = [self._times(name, value, X is None) for name, value in times.items()]
        arrays = [part if part.ndim == 2 else part.reshape(1, -1) for part in parts]
        try:
            shape = np.broadcast_shapes(expected.shape, *(array.shape for array in arrays))
        except ValueError:
            shape = ()
        if shape[1:] != expected.shape[1:] or (located is not None and shape != expected.shape):
            raise ValueError(
                f"The shape of {' and '.join(times)} does not fit {expected.shape[1]} run(s)"
                + ("." if located is None else f" of {len(expected)} events.")
            )
        check_cells("The answer", *shape, 8)
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = [np.minimum(array / expected, 1e200) for array in arrays]
            values = formula(model.law.at(regime), expected, *scaled)
        if located is not None:
            return self._per_event(located, values, as_values)
        answer = self._for_next_event(values, dict(zip(times, parts, strict=True)))
        return self._as_durations(answer) if as_values else answer

    def _for_next_event(self, values: Array, times: dict[str, Array]) -> Data:
        lists = [(name, part) for name, part in times.items() if part.ndim == 2]
        if not lists:
            labels = self._run_labels()
            if self._ndim_ == 1:
                return float(values[0, 0])
            return values[0] if labels is None else pd.Series(values[0], labels)
        name, part = max(lists, key=lambda pair: len(pair[1]))
        index = pd.Index(part[:, 0], name=name) if part.shape[1] == 1 else pd.RangeIndex(len(part))
        return self._per_run(values, index)

    def _times(self, name: str, value: Data, for_next: bool) -> Array:
        """One time (0-D), a time per run (1-D), or rows of times (2-D)."""
        labels = self._run_labels()
        by_run = isinstance(value, dict) or (
            for_next and isinstance(value, pd.Series) and self._ndim_ == 2 and labels is not None
        )
        if by_run:
            runs = range(len(self.series_columns_)) if labels is None else labels
            if absent := [run for run in runs if run not in value]:
                raise ValueError(f"{name} has no value for the runs {list_some(absent)}.")
            value = [value[run] for run in runs]
        elif isinstance(value, pd.DataFrame) and labels is not None:
            value = value[labels] if labels.isin(value.columns).all() else value
        times = check_times(name, value)
        return times[:, 0] if by_run else times.reshape(()) if np.ndim(value) == 0 else times


def check_times(name: str, value: Data) -> Array:
    """Times as a 2-D array, with a list along the first axis."""
    times = as_table([value] if np.ndim(value) == 0 else value, name).values
    if not (times >= 0).all():
        raise ValueError(f"{name} must be zero or more, in the unit of the durations, and not NaN.")
    return times
