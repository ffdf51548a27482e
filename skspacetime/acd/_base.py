"""What the duration models share: reading their input, fitting, and forecasting."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skspacetime._core.estimator import Located
from skspacetime._core.frames import in_seconds
from skspacetime._core.params import check_cells, check_float, check_int
from skspacetime._core.rows import Rows
from skspacetime._core.summary import Summary, estimates_table
from skspacetime._core.table import Table, column_means
from skspacetime._core.typing import Array, State
from skspacetime._series.calibrated import CalibratedForecaster
from skspacetime.acd._columns import covariates_of, find_layout
from skspacetime.acd._distributions import FAMILIES
from skspacetime.acd._estimation import Fit, is_constant, parameters
from skspacetime.acd._events import (
    Durations,
    Events,
    RunState,
    bracket,
    cold_state,
    lay_out,
    state_after,
)
from skspacetime.acd._likelihood import Likelihood, Sample
from skspacetime.acd._model import Model
from skspacetime.acd._paths import look_ahead, origins
from skspacetime.acd._recursion import CENSORED, OBSERVED, Trace
from skspacetime.acd._report import (
    Errors,
    add_diagnostics,
    bound_notes,
    error_bounds,
    parameter_names,
    user_estimates,
)
from skspacetime.exceptions import DataWarning

MOST_LAGS = 50
_RECORDED_ERRORS = 5000


class DurationForecaster(CalibratedForecaster):
    """A subclass supplies ``_specification``, ``_estimate`` and ``_publish``."""

    _rows_are_events = _errors_are_relative = True
    _one_event_per_gap = False
    _state_type = RunState

    order: tuple[int, int]
    resolution: float | None
    censored: Any
    exog: Any
    diurnal: int

    def _specification(self) -> tuple[str, str, int]:
        """The distribution, the form and the delay; all checked."""
        raise NotImplementedError

    def _estimate(self, template: Model, sample: Sample) -> Fit:
        raise NotImplementedError

    def _publish(self, model: Model, coef: Array, shapes: Array, regime: Array) -> int:
        """Set the public attributes from each regime's estimates; count any further parameters."""
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        return tags

    @property
    def _model(self) -> Model:
        return Model(**self._model_)

    @property
    def estimates_(self) -> pd.DataFrame:
        """Every parameter's estimate, standard error and robust standard error."""
        check_is_fitted(self)
        names = parameter_names(self._model, self._layout_["exog_names"])
        columns = ["estimate", "std_error", "robust_std_error"]
        return pd.DataFrame(self._estimates_, names, columns, copy=True)

    @classmethod
    def _from_format_1(cls, stored: dict[str, Any]) -> dict[str, Any]:
        if "_model_" not in stored:
            return stored
        model = dict(stored["_model_"])
        model["form_name"] = "log" if model.pop("log_form") else "linear"
        return stored | {"_model_": model}

    def _side_columns(self, table: Table) -> Array:
        self._layout_ = find_layout(
            table, self.censored, self.exog, check_int("diurnal", self.diurnal, 0, 12)
        )
        return np.array(self._layout_["side"], dtype=np.intp)

    def _known_ahead(self) -> Array:
        """No event to come is censored yet."""
        return self._exog_columns_[: len(self._exog_columns_) - self._layout_["n_flags"]]

    def _durations(self, rows: Rows) -> Durations:
        layout, values = self._layout_, rows.values
        flags = None if layout["flags"] is None else rows.exog[:, layout["flags"]]
        if (negative := values < 0).any():
            row, run = np.argwhere(negative)[0]
            raise ValueError(
                f"Negative values in data: column {rows.column_name(run)} has {values[row, run]:g} "
                f"in row {row}. Durations cannot be negative; name covariates with exog=[...]."
            )
        if flags is not None and (unclear := ~(flags >= 0) & ~np.isnan(values)).any():
            row, run = np.argwhere(unclear)[0]
            raise ValueError(
                f"The censoring flag of column {rows.column_name(run)} is {flags[row, run]:g} in "
                f"row {row}. It must be 0 for a complete duration and 1 for a censored one."
            )
        return Durations(values, flags, covariates_of(layout, rows.exog))

    def _prepare(self, rows: Rows) -> tuple[Model, Sample]:
        """A model with everything but its estimates, and the training events."""
        distribution, form, delay = self._specification()
        p, q = _check_order(self.order)
        resolution = 0.0
        if self.resolution is not None:
            resolution = check_float("resolution", in_seconds(self.resolution), 0)
        durations = self._durations(rows)
        seen = ~np.isnan(durations.values)
        recorded = durations.values[seen]
        censored = None if durations.flags is None else durations.flags[seen] > 0
        scale, smallest = _measure(recorded, censored, resolution)
        exog_mean, exog_spread = _moments(durations.exog, seen)
        no_shapes = np.zeros((1, len(FAMILIES[distribution][1])))
        template = Model(
            distribution=distribution,
            form_name=form,
            order=(p, q),
            delay=delay,
            scale=scale,
            resolution=resolution,
            smallest=smallest,
            exog_mean=exog_mean,
            exog_spread=exog_spread,
            floor=1e-12,
            most_beta=1.0,
            thresholds=np.empty(0),
            coef=np.eye(1, 1 + p + q),
            effect=np.zeros(len(exog_mean)),
            log_shapes=no_shapes,
            pilot=no_shapes,
        )
        check_cells(f"horizon={self.horizon}", self._horizon_, len(self.series_columns_), 8)
        state = self._cold(template)
        events = lay_out(template, state, durations, one_per_gap=self._one_event_per_gap, trim=True)
        sample = Sample(events)
        require_events(sample, len(parameters(template)))
        return template, sample

    def _fit(self, rows: Rows) -> State:
        template, sample = self._prepare(rows)
        if is_constant(sample):
            message = "All durations are equal, so the model only repeats that value."
            warnings.warn(message, DataWarning, stacklevel=4)
        fit = self._estimate(template, sample)
        model, events = fit.model, sample.events
        final = Likelihood(model, sample)
        if not fit.converged:
            warnings.warn(
                f"The likelihood was still rising when the fit of {type(self).__name__} stopped. "
                "There may be too few events for this model: lower the order or pool more runs.",
                ConvergenceWarning,
                stacklevel=4,
            )
        slots = np.flatnonzero(events.informative)
        if (model.coef[:, 0] < 0).any() and not model.form.in_logs:
            lowest = float(final.trace.tape.level[final.trace.tape.kind >= OBSERVED].min())
            model = replace(model, floor=max(model.floor, lowest / 2))
        self._model_ = dict(vars(model))
        with np.errstate(all="ignore"):
            slopes = fit.slopes
            if slopes is None or not slopes.products.size or not fit.converged:
                slopes = final.slopes(with_products=True)
            self._estimates_ = user_estimates(model, slopes)
        self._record(model, final, slots)
        return state_after(self._cold(model), events, final.trace)

    def _record(self, model: Model, final: Likelihood, slots: Array) -> None:
        events, n_regimes = final.sample.events, len(model.coef)
        values = self._estimates_[:, 0].copy()
        first, second = model.coef.size, model.coef.size + model.effect.size
        coef, effect, shapes = values[:first], values[first:second], values[second:]
        named = len(self._layout_["exog_names"])
        self.exog_coef_, self.exog_mean_ = effect[:named], model.exog_mean[:named].copy()
        by_regime = coef.reshape(n_regimes, -1), shapes.reshape(model.log_shapes.shape)
        size = len(values) + self._publish(model, *by_regime, final.trace.regime[slots])
        self.loglik_, self.n_events_ = final.total, len(slots)
        self.aic_ = 2 * size - 2 * self.loglik_
        self.bic_ = float(size * np.log(self.n_events_) - 2 * self.loglik_)
        self._n_censored_ = int(np.count_nonzero(events.tape.kind >= CENSORED))
        errors = error_bounds(model, events, final.trace, slots[-_RECORDED_ERRORS:])
        with np.errstate(over="ignore"):
            self._errors_ = Errors(
                lower=errors["lower"].astype(np.float32),
                upper=errors["upper"].astype(np.float32),
                regime=errors["regime"].astype(np.int8),
            )

    def _cold(self, model: Model) -> State:
        return cold_state(model, len(self.series_columns_), model.depth + self._horizon_ - 1)

    def _initial_state(self) -> State:
        return self._cold(self._model)

    def _events(self, model: Model, state: State, rows: Rows) -> Events:
        return lay_out(model, state, self._durations(rows), one_per_gap=self._one_event_per_gap)

    def _factors(self, model: Model, rows: Rows) -> Array:
        return model.factor(model.standardize(covariates_of(self._layout_, rows.exog)))

    def _absorb(self, state: State, rows: Rows) -> State:
        model = self._model
        events = self._events(model, state, rows)
        return state_after(state, events, events.run(model))

    def _advance(self, state: State, rows: Rows) -> tuple[Array, State]:
        model = self._model
        events = self._events(model, state, rows)
        trace = events.run(model)
        return self._at_horizon(events, trace, rows, None)[0], state_after(state, events, trace)

    def _quantiles(self, state: State, rows: Rows, levels: Array) -> Array:
        events = self._events(self._model, state, rows)
        return self._at_horizon(events, events.run(self._model), rows, levels)

    def _at_horizon(self, events: Events, trace: Trace, rows: Rows, levels: Array | None) -> Array:
        """Each row's mean or quantiles, with a leading axis, from ``horizon`` events before."""
        model, slots = self._model, events.slots
        factor = self._factors(model, rows)
        if self._horizon_ == 1:
            expected = model.expected(trace.tape.level[slots], factor)[None]
            if levels is None:
                return expected
            law = model.law.at(trace.regime[slots])
            return expected * law.error_at(np.log1p(-levels)[:, None, None])
        check_cells(f"horizon={self.horizon}", slots.size, self._horizon_ + model.depth, 4)
        distinct, places = np.unique(slots.ravel(), return_inverse=True)
        past, factors, cold = origins(model, trace, distinct, self._horizon_)
        ahead = look_ahead(model, past, factors, levels, cold, last_only=True)[..., 0]
        return (ahead / factors[:, -1])[:, places].reshape(-1, *slots.shape) * factor

    def _forecast(self, state: State, future: Rows) -> Array:
        model = self._model
        return look_ahead(model, state, self._factors(model, future).T)[0].T

    def _predict_bounds(self, state: State, rows: Rows, coverage: float) -> tuple[Array, Array]:
        lower, upper = self._quantiles(state, rows, _tails(coverage))
        return lower, upper

    def _forecast_bounds(self, state: State, future: Rows, coverage: float) -> tuple[Array, Array]:
        model = self._model
        lower, upper = look_ahead(model, state, self._factors(model, future).T, _tails(coverage))
        return lower.T, upper.T

    def _observed(self, located: Located) -> Array:
        """A censored duration is only a bound, so it has no residual and no part in R²."""
        flags = self._layout_["flags"]
        if flags is None:
            return super()._observed(located)
        values = located.table.values.copy()
        values[:, self.series_columns_] = durations = np.where(
            located.rows.exog[:, flags] > 0, np.nan, located.rows.values
        )
        table, rows = replace(located.table, values=values), replace(located.rows, values=durations)
        return super()._observed(replace(located, table=table, rows=rows))

    def _describe(self, summary: Summary, located: Located | None) -> None:
        model, table = self._model, self.estimates_
        summary.facts |= {
            "distribution": model.distribution,
            "form": model.form.name,
            "order": model.order,
            "events": self.n_events_,
            "censored or missing": self._n_censored_,
            "log-likelihood": self.loglik_,
            "AIC": self.aic_,
            "AIC per event": self.aic_ / self.n_events_,
            "BIC": self.bic_,
            "persistence": ", ".join(f"{value:.4g}" for value in model.persistence),
        }
        summary.estimates = estimates_table(list(table.index), *table.to_numpy().T[:2])
        summary.estimates.insert(2, "robust_std_error", table["robust_std_error"].to_numpy())
        if table["std_error"].isna().any():
            summary.notes.append(
                "A parameter without a standard error is on a bound, or the data cannot tell it "
                "from another."
            )
        summary.notes += bound_notes(model)
        if located is None:
            add_diagnostics(summary, model, self._errors_, "the training data")
            return
        events = self._events(model, located.state, located.rows)
        errors = error_bounds(model, events, events.run(model), np.flatnonzero(events.informative))
        add_diagnostics(summary, model, errors, "X")


def require_events(sample: Sample, n_parameters: int) -> None:
    if sample.n_events <= n_parameters:
        raise ValueError(
            f"Too few rows: a model with {n_parameters} parameters needs more events than that, "
            f"but X has n_samples={sample.n_events}. Pool more runs or choose a smaller model."
        )


def _tails(coverage: float) -> Array:
    return np.array([0.5 - coverage / 2, min(0.5 + coverage / 2, 1 - 1e-16)])


def _check_order(order: Any) -> tuple[int, int]:
    if not isinstance(order, tuple | list | np.ndarray) or np.shape(order) != (2,):
        raise ValueError(f"order must be a pair (p, q), such as (1, 1); got {order!r}.")
    p, q = (check_int("Each part of order", lags, 0, MOST_LAGS) for lags in order)
    if q and not p:
        raise ValueError(
            f"order={order!r} has lagged expectations but no lagged duration to move them. "
            "Use (0, 0) for a static model."
        )
    return p, q


def _measure(recorded: Array, censored: Array | None, resolution: float) -> tuple[float, float]:
    """The mean length and the smallest positive duration."""
    complete = recorded if censored is None else recorded[~censored]
    if not complete.any():
        raise ValueError(
            "X has no positive duration that was seen in full: all are zero or censored. "
            "The flags must be 1 for censored durations only."
        )
    smallest = float(complete.min())
    if smallest == 0:
        smallest = float(complete[complete > 0].min())
        warnings.warn(
            f"{np.count_nonzero(complete == 0):,} durations are zero; they are taken as shorter "
            f"than the smallest positive one, {smallest:g}.",
            DataWarning,
            stacklevel=6,
        )
    if resolution > complete.max() * (1 + 1e-6):
        raise ValueError(
            f"resolution={resolution:g} exceeds every duration. Give the length of one period "
            "in the unit of X."
        )
    lower, upper = bracket(recorded, resolution, smallest)
    return float(lower.mean() + upper.mean()) / 2, smallest


def _moments(exog: Array, seen: Array) -> tuple[Array, Array]:
    if not exog.size:
        return np.empty(0), np.empty(0)
    values = exog[seen]
    mean = column_means(values)
    spread = np.sqrt(column_means((values - mean) ** 2))
    return mean, np.where(spread > 1e-12 * np.abs(mean), spread, np.inf)
