"""Events beyond the next: simulated paths, and the forecasts that they give."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skspacetime._core.blocks import blocks, slices
from skspacetime._core.typing import Array, State
from skspacetime.acd._model import Model
from skspacetime.acd._recursion import COLD, DRAWN, PAST, Tape, Trace, run

_NODES = 32
_PATHS = _NODES * 32
_BLOCK_CELLS = 250_000
_CARRIED = "kind", "level", "fed", "mark"


def continue_runs(
    model: Model, past: State, factor: Array, draws: Array, cold: Array | None = None
) -> tuple[Array, Array, Array, State]:
    """Expected durations, regimes and durations for errors ``draws`` (regimes, runs, steps).

    Steps marked ``cold`` lie before their run's first event. The last result is the new past.
    """
    (n_runs, steps), depth = factor.shape, model.depth
    shape = n_runs, depth + steps
    parts = {}
    for name in _CARRIED:
        parts[name] = np.empty(shape, dtype=past[name].dtype)
        parts[name][:, :depth] = past[name][:, -depth:]
        parts[name][:, depth:] = past[name][:, -1:]
    parts["kind"][:, depth:] = DRAWN if cold is None else np.where(cold, COLD, DRAWN)
    factors, errors = np.ones(shape), np.ones((len(draws), *shape))
    factors[:, depth:], errors[:, :, depth:] = factor, draws
    tape = Tape(**{name: part.ravel() for name, part in parts.items()}, factor=factors.ravel())
    trace = run(model, tape, tape.factor, errors.reshape(len(draws), -1))
    after = {name: part[:, steps:] for name, part in parts.items()}
    after["kind"] = np.minimum(after["kind"], PAST)
    expected = model.expected(parts["level"][:, depth:], factor)
    return expected, trace.regime.reshape(shape)[:, depth:], parts["mark"][:, depth:], after


def origins(model: Model, trace: Trace, slots: Array, lead: int) -> tuple[State, Array, Array]:
    """For each slot, the past ``lead`` events before it, then the factors and cold steps since."""
    window = slots[:, None] + np.arange(1 - lead - model.depth, 1)
    before, since = window[:, : model.depth], window[:, model.depth :]
    past = {name: getattr(trace.tape, name)[before] for name in _CARRIED}
    past["kind"] = np.minimum(past["kind"], PAST)
    return past, trace.tape.factor[since], trace.tape.kind[since] == COLD


def look_ahead(
    model: Model,
    past: State,
    factor: Array,
    levels: Array | None = None,
    cold: Array | None = None,
    last_only: bool = False,
) -> Array:
    """The mean (1, runs, steps), or the quantiles at ``levels`` (levels, runs, steps).

    The first step is exact, and so is every mean of a linear model with one regime. The rest
    average over a fixed set of paths, so they never vary between calls.
    """
    n_runs, steps = factor.shape
    is_linear = levels is None and not model.form.in_logs and len(model.coef) == 1
    if is_linear or steps == 1:
        model, strata = replace(model, resolution=0.0), np.ones((len(model.coef), 1))
    else:
        strata = _strata(model)
    answer = np.empty((1 if levels is None else len(levels), n_runs, 1 if last_only else steps))
    for own in blocks(n_runs, strata.shape[1] * (model.depth + min(steps, 16)), _BLOCK_CELLS):
        part = {name: past[name][own] for name in _CARRIED}
        pieces = _paths(model, part, factor[own], None if cold is None else cold[own], strata)
        for span, expected, regime in pieces:
            if last_only:
                if span.stop < steps:
                    continue
                span, expected, regime = slice(1), expected[..., -1:], regime[..., -1:]
            if levels is None:
                answer[0, own, span] = expected.mean(axis=1)
            else:
                answer[:, own, span] = _mixture_quantiles(model, expected, regime, levels)
    return answer


def _paths(
    model: Model, past: State, factor: Array, cold: Array | None, strata: Array
) -> Iterator[tuple[slice, Array, Array]]:
    """Blocks of steps, with expected durations and regimes of shape (runs, paths, steps)."""
    (n_runs, steps), n_paths = factor.shape, strata.shape[1]
    past = {name: np.repeat(part, n_paths, axis=0) for name, part in past.items()}
    rng = np.random.default_rng(0)
    for span in slices(steps, max(16, _BLOCK_CELLS // (n_runs * n_paths))):
        order = np.argsort(rng.random((span.stop - span.start, n_paths))).T
        draws = np.tile(strata[:, order], (1, n_runs, 1))
        factors = np.repeat(factor[:, span], n_paths, axis=0)
        skipped = None if cold is None else np.repeat(cold[:, span], n_paths, axis=0)
        expected, regime, _, past = continue_runs(model, past, factors, draws, skipped)
        yield span, expected.reshape(n_runs, n_paths, -1), regime.reshape(n_runs, n_paths, -1)


def _strata(model: Model) -> Array:
    """Each regime's mean error within equally likely slices, which average to exactly one."""
    law = model.law.at(np.arange(len(model.coef))[:, None])
    edges = law.inverse(np.log1p(-np.arange(1, _PATHS) / _PATHS))
    beyond = np.atleast_2d(law.mean_beyond(edges))
    beyond = np.pad(beyond, ((0, 0), (1, 1)), constant_values=(1, 0))
    return np.maximum(-np.diff(beyond) * _PATHS, 1e-12)


def _mixture_quantiles(model: Model, expected: Array, regime: Array, levels: Array) -> Array:
    """Quantiles of the duration, averaging over the paths along axis 1, merged into few nodes."""
    n_runs, n_paths, steps = expected.shape
    log_expected = np.log(expected)
    if n_paths > 1:
        order = np.argsort(log_expected + 1e4 * regime, axis=1)
        grouped = n_runs, _NODES, -1, steps
        log_expected = np.take_along_axis(log_expected, order, 1).reshape(grouped).mean(axis=2)
        regime = np.take_along_axis(regime, order, 1).reshape(grouped)[:, :, _PATHS // _NODES // 2]
    law, survival = model.law.at(regime), 1 - levels[:, None, None]
    errors = law.error_at(np.log1p(-levels)[:, None, None, None])
    each = log_expected + np.log(np.maximum(errors, 1e-200))
    low, high = each.min(axis=2), each.max(axis=2)
    for _ in range(30 * (n_paths > 1)):
        middle = (low + high) / 2
        w = law.standardize(middle[:, :, None] - log_expected)
        too_low = np.exp(law.log_survival(w)).mean(axis=2) > survival
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.exp((low + high) / 2)
