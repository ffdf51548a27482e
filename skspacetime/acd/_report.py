"""Estimates in the user's units, and tests of the residuals."""

from typing import TypedDict

import numpy as np
import pandas as pd

from skspacetime._core.summary import Summary
from skspacetime._core.typing import Array
from skspacetime.acd._distributions import FAMILIES
from skspacetime.acd._estimation import covariances, parameters
from skspacetime.acd._events import Events
from skspacetime.acd._likelihood import Slopes
from skspacetime.acd._model import Model
from skspacetime.acd._recursion import Trace

_FEWEST_TO_TEST = 8


class Errors(TypedDict):
    """The bounds of each event's duration over its expectation."""

    lower: Array
    upper: Array
    regime: Array


def user_estimates(model: Model, slopes: Slopes) -> Array:
    """A row for each of ``parameters``: its value, its ordinary and its robust standard error."""
    p, (n_regimes, width) = model.order[0], model.coef.shape
    shapes = FAMILIES[model.distribution][1]
    values = parameters(model)
    change = np.eye(len(values))
    unit, shift = model.form.omega_in_units(model.scale)
    change[0, 1 + p : width] = -shift
    values[0] += shift * (1 - model.persistence[0])
    units = np.ones(len(values))
    units[: model.coef.size : width] = unit
    first_shape = model.coef.size + model.effect.size
    units[model.coef.size : first_shape] = 1 / model.exog_spread
    values *= units
    exponents = np.array([shape.exponent for shape in shapes] * n_regimes)
    values[first_shape:] = units[first_shape:] = np.exp(exponents * values[first_shape:])

    *matrices, known = covariances(model, slopes)
    variances = [((change @ matrix) * change).sum(axis=1) for matrix in matrices]
    errors = [np.where(known, units * np.sqrt(np.abs(each)), np.nan) for each in variances]
    return np.array([values, *errors]).T


def parameter_names(model: Model, exog_names: list[str]) -> list[str]:
    (p, q), n_regimes, shapes = model.order, len(model.coef), FAMILIES[model.distribution][1]
    dynamics = ["omega", *(f"alpha[{i + 1}]" for i in range(p))]
    dynamics += [f"beta[{i + 1}]" for i in range(q)]
    regimes = [""] if n_regimes == 1 else [f"regime {j}: " for j in range(n_regimes)]
    names = [regime + name for regime in regimes for name in dynamics]
    names += [f"exog[{name}]" for name in exog_names]
    waves = range(model.effect.size - len(exog_names))
    names += [f"diurnal[{('cos', 'sin')[wave % 2]} {1 + wave // 2}]" for wave in waves]
    return names + [regime + shape.name for regime in regimes for shape in shapes]


def bound_notes(model: Model) -> list[str]:
    """What it means that a shape has ended on its bound."""
    notes = []
    for shape, values in zip(FAMILIES[model.distribution][1], model.log_shapes.T, strict=True):
        for bound, meaning in ((shape.low, shape.at_low), (shape.high, shape.at_high)):
            if (abs(values - np.log(bound)) < 1e-6).any():
                notes.append(f"{shape.name} is on its bound, {bound**shape.exponent:g}: {meaning}.")
    return notes


def error_bounds(model: Model, events: Events, trace: Trace, slots: Array) -> Errors:
    expected = model.expected(trace.tape.level[slots], trace.tape.factor[slots])
    with np.errstate(over="ignore"):
        lower, upper = events.lower[slots] / expected, events.upper[slots] / expected
    return Errors(lower=lower, upper=upper, regime=trace.regime[slots])


def completed(model: Model, errors: Errors, uniform: Array) -> tuple[Array, Array]:
    """Standardised residuals, and their cumulative hazards, which should be exponential.

    Where only bounds are known, the value is drawn between them from the model, so that the
    residuals of a right model are an exact sample whatever the rounding and censoring.
    """
    law = model.law.at(errors["regime"])
    lower, upper = (np.minimum(errors[end].astype(np.float64), 1e90) for end in ("lower", "upper"))
    start, stop = law.log_survival_of(lower), law.log_survival_of(upper)
    log_survival = start + np.log1p(uniform * np.expm1(np.minimum(stop - start, 0)))
    ratio = np.where(lower < upper, np.clip(law.error_at(log_survival), lower, upper), lower)
    return ratio, np.minimum(-log_survival, 1e90)


def add_diagnostics(summary: Summary, model: Model, errors: Errors, source: str) -> None:
    """Test the residuals, with all runs joined end to end."""
    from skspacetime import stats

    n = len(errors["lower"])
    if n < _FEWEST_TO_TEST:
        summary.notes.append(f"There are too few events in {source} to test the residuals.")
        return
    ratio, hazard = completed(model, errors, np.random.default_rng(0).random(n))
    results = {
        "Ljung-Box Q(10)": stats.ljung_box_test(ratio, 10),
        "Ljung-Box Q(20)": stats.ljung_box_test(ratio, 20),
        "Tsay nonlinearity (4)": stats.tsay_test(ratio, 4),
        "ARCH-LM (4)": stats.arch_lm_test(ratio, 4, center=True),
        "Anderson-Darling": stats.anderson_darling_test(hazard, "exponential"),
        "probability-plot correlation": stats.probability_plot_correlation(
            hazard, "exponential", n_simulations=199 if n <= 100_000 else 0
        ),
    }
    rows = {name: (result.statistic, result.pvalue) for name, result in results.items()}
    summary.tests = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "pvalue"])
    if (complete := np.isfinite(errors["upper"])).any():
        recorded = np.maximum(errors["upper"][complete].astype(np.float64), 1e-200)
        summary.facts["MAPE (%)"] = float(100 * np.abs(1 - 1 / recorded).mean())
    note = f"The tests and MAPE use the one-step residuals of {n:,} events in {source}."
    if (errors["lower"] < errors["upper"]).any():
        note += " Censored and rounded durations are drawn within their bounds, with a fixed seed."
    summary.notes.append(note)
