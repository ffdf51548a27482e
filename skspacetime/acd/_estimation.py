"""Maximum likelihood: starting values, bounds and standard errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from skspacetime._core.typing import Array
from skspacetime.acd._distributions import FAMILIES, guess_log_shapes
from skspacetime.acd._likelihood import Likelihood, Sample, Slopes
from skspacetime.acd._model import Model
from skspacetime.acd._newton import Evaluation, maximize
from skspacetime.acd._recursion import OBSERVED

_MANY_EVENTS = 10_000
_ROUGH_STEPS = 12
_MOST_STEPS = 200
_STARTS = (0.07, 0.88), (0.2, 0.55), (0.2, 0.0), (0.015, 0.975)
_MOMENT_LAGS = 10
_CLEAR_Z = 3.0


@dataclass(frozen=True)
class Fit:
    model: Model
    loglik: float  # as the last step promised, so good to the tolerance
    converged: bool
    slopes: Slopes | None = None  # from before the last step


def climb(starts: list[Model], sample: Sample, rough: float | None = None) -> Fit:
    """Maximise from the best of these models, which differ in their parameters only.

    With ``rough``, only the log-likelihood is wanted, and only to that tolerance.
    """
    # The more events, the closer to quadratic the likelihood, and the surer the last step.
    tolerance = rough or (1e-2 if sample.n_events > _MANY_EVENTS else 1e-4)
    steps = _ROUGH_STEPS if rough else _MOST_STEPS
    template = starts[0]
    mixing, (low, high) = _mixing(template), _bounds(template)
    found: list[Slopes] = []

    def evaluate(point: Array) -> Evaluation:
        likelihood = Likelihood(_with_parameters(template, mixing @ point), sample)

        def slopes(is_last: bool) -> tuple[Array, Array]:
            found[:] = [likelihood.slopes(with_products=is_last and not rough)]
            return found[0].gradient @ mixing, mixing.T @ found[0].hessian @ mixing

        return likelihood.total, slopes

    points = [np.minimum(np.maximum(_unmixed(start), low), high) for start in starts]
    with np.errstate(all="ignore"):
        result = maximize(evaluate, points, (low, high), tolerance, steps)
    model = _with_parameters(template, mixing @ result.point)
    return Fit(model, result.value, result.converged, found[0])


def fit_one_regime(template: Model, sample: Sample) -> Fit:
    """Fit from scratch. Weak dependence leaves several maxima, so it gets several starts."""
    events, (p, q) = sample.events, template.order
    lengths = events.length[events.tape.kind == OBSERVED]
    log_lengths = np.log(lengths / template.scale)
    log_shapes = guess_log_shapes(template.distribution, float(log_lengths.var()))[None]
    template = replace(template, log_shapes=log_shapes, pilot=log_shapes)

    def start(alpha: float, beta: float) -> Model:
        alpha, beta = alpha * (p > 0), beta * (q > 0)
        omega, alpha, beta = template.form.start(alpha, beta, log_lengths.mean(), q)
        coef = np.zeros((1, 1 + p + q))
        coef[0, 0], coef[0, 1 : 1 + p][:1], coef[0, 1 + p :][:1] = omega, alpha, beta
        return replace(template, coef=coef)

    if is_constant(sample):
        model = replace(start(0, 0), effect=np.zeros_like(template.effect))
        return Fit(model, Likelihood(model, sample).total, converged=True)
    matched = start(*_match_moments(lengths / template.scale, q > 0))
    best = climb([matched, start(*_STARTS[0])] if q else [matched], sample)
    if q and (not _is_clear(best) or _is_trend(best.model)):
        rivals = [_without_beta(start(0.1, 0), sample), best]
        rivals += [climb([start(*pair)], sample) for pair in _STARTS]
        rivals = [rival for rival in rivals if not _is_trend(rival.model)]
        top = max(rival.loglik for rival in rivals)
        best = next(rival for rival in rivals if not rival.loglik < top - 1e-4)
    return settle(best, sample)


def _match_moments(lengths: Array, with_beta: bool) -> tuple[float, float]:
    """The alpha and beta of order (1, 1) whose autocorrelations are roughly those of the data."""
    centred = np.minimum(lengths, 10)
    centred -= centred.mean()
    lags = range(1, _MOMENT_LAGS + 2)
    sums = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    correlations = sums / max(centred @ centred, 1e-300)
    if not with_beta:
        return float(np.clip(correlations[0], 0.05, 0.8)), 0.0
    total = max(correlations[:-1].sum(), 0.05)
    decay = min(max(1 - (correlations[0] - correlations[-1]) / total, 0.3), 0.97)
    first = min(total * (1 - decay) / (1 - decay**_MOMENT_LAGS), 0.9 * decay)
    half = (1 + decay**2 - 2 * first * decay) / (decay - first) / 2
    beta = half - np.sqrt(half**2 - 1)
    return decay - beta, beta


def settle(fit: Fit, sample: Sample) -> Fit:
    """Fill in unseen lengths by the fitted shapes and fit again, until these stand still."""
    if not sample.events.impute:
        return replace(fit, model=replace(fit.model, pilot=fit.model.log_shapes))
    for _ in range(4):
        if np.allclose(fit.model.pilot, fit.model.log_shapes, rtol=0, atol=1e-3):
            break
        model = replace(fit.model, pilot=fit.model.log_shapes)
        is_static = len(model.coef) == 1 and not model.coef[0, 1:].any()
        fit = _without_beta(model, sample) if is_static else climb([model], sample)
    return fit


def _without_beta(model: Model, sample: Sample) -> Fit:
    p, q = model.order
    fit = climb([replace(model, order=(p, 0), coef=model.coef[:, : 1 + p])], sample)
    coef = np.pad(fit.model.coef, ((0, 0), (0, q)))
    return replace(fit, model=replace(fit.model, order=(p, q), coef=coef), slopes=None)


def is_constant(sample: Sample) -> bool:
    """Whether all durations are the same, which leaves the likelihood without a maximum."""
    lengths = sample.events.length[sample.events.informative]
    return bool(lengths.min() == lengths.max())


def parameters(model: Model) -> Array:
    return np.concatenate([model.coef.ravel(), model.effect, model.log_shapes.ravel()])


def covariances(model: Model, slopes: Slopes) -> tuple[Array, Array, Array]:
    """The ordinary and the sandwich covariance of ``parameters``, and which of them have one.

    Parameters on a bound are taken as fixed. So are those that the data cannot tell apart.
    """
    mixing, (low, high), point = _mixing(model), _bounds(model), _unmixed(model)
    free = (point > low + 1e-12) & (point < high - 1e-12)
    if not (np.isfinite(slopes.hessian).all() and np.isfinite(slopes.products).all()):
        return np.zeros_like(mixing), np.zeros_like(mixing), np.zeros_like(free)
    information = -(mixing.T @ slopes.hessian @ mixing)
    free &= information.diagonal() > 0
    unit = np.sqrt(information.diagonal()[free])[:, None]
    sizes, directions = np.linalg.eigh(information[free][:, free] / unit / unit.T)
    sound = sizes > 1e-10
    basis = mixing[:, free] @ (directions[:, sound] / unit)
    ordinary = (basis / sizes[sound]) @ basis.T
    free[free] = (directions[:, ~sound] ** 2).sum(axis=1) < 1e-4
    return ordinary, ordinary @ slopes.products @ ordinary, free


def _is_clear(fit: Fit) -> bool:
    """Whether the first alpha is far from zero."""
    if not fit.converged or fit.slopes is None:
        return False
    _, column, failed = dposv(-fit.slopes.hessian, np.eye(len(fit.slopes.hessian))[1])
    return not failed and bool(fit.model.coef[0, 1] ** 2 > _CLEAR_Z**2 * column[1])


def _is_trend(model: Model) -> bool:
    p = model.order[0]
    return model.form.is_trend(model.coef[0, 1 : 1 + p], model.coef[0, 1 + p :])


def _with_parameters(template: Model, values: Array) -> Model:
    first, second = template.coef.size, template.coef.size + template.effect.size
    moved: dict[str, Any] = {
        "coef": values[:first].reshape(template.coef.shape),
        "effect": values[first:second],
        "log_shapes": values[second:].reshape(template.log_shapes.shape),
    }
    return Model(**vars(template) | moved)  # several times as quick as replace


def _mixing(model: Model) -> Array:
    """From the optimiser's coordinates to the parameters."""
    mixing = np.eye(model.coef.size + model.effect.size + model.log_shapes.size)
    lags = model.form.paired_lags(*model.order)
    mixing[model.order[0] + lags, lags] = 1
    return mixing


def _unmixed(model: Model) -> Array:
    point, lags = parameters(model), model.form.paired_lags(*model.order)
    point[model.order[0] + lags] -= point[lags]
    return point


def _bounds(model: Model) -> tuple[Array, Array]:
    n_regimes = len(model.coef)
    coef = model.form.bounds(*model.order, n_regimes, model.most_beta)
    shapes = [(np.log(shape.low), np.log(shape.high)) for shape in FAMILIES[model.distribution][1]]
    low, high = np.array(coef * n_regimes + [(-10, 10)] * model.effect.size + shapes * n_regimes).T
    return low, high
