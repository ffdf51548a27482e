"""Finding thresholds by profile likelihood, and testing for one."""

from dataclasses import replace
from typing import Any

import numpy as np

from skspacetime._core.typing import Array
from skspacetime.acd._distributions import safe_log
from skspacetime.acd._estimation import Fit, climb, fit_one_regime, settle
from skspacetime.acd._events import Events
from skspacetime.acd._likelihood import Sample
from skspacetime.acd._model import Model
from skspacetime.acd._recursion import COLD

_FIRST_GRID = 17
_LEADERS = 3
_MOST_BETA = 3.0
_FORGETTING = 0.95
_MOST_CANDIDATES = 75
_ROUGH = 0.25  # of the log-likelihood, while candidates are only being ranked


def threshold_values(model: Model, sample: Sample) -> Array:
    """The earlier duration that sets each event's regime, where there is one; sorted."""
    tape = sample.events.run(model).tape
    earlier = np.flatnonzero(sample.events.informative) - model.delay
    return np.sort(tape.mark[earlier[tape.kind[earlier] != COLD]])


def with_thresholds(model: Model, thresholds: Array) -> Model:
    """Each new regime takes the parameters of the old one that holds its upper end."""
    parent = np.searchsorted(model.thresholds, np.append(thresholds, np.inf))
    parts = {name: getattr(model, name)[parent] for name in ("coef", "log_shapes", "pilot")}
    return replace(model, thresholds=np.asarray(thresholds, dtype=np.float64), **parts)


def fit_given(one_regime: Model, sample: Sample, thresholds: Array) -> Fit:
    return _finish(climb([with_thresholds(one_regime, thresholds)], sample), sample)


def _finish(fit: Fit, sample: Sample) -> Fit:
    """Let betas exceed 1 if the model still forgets its past on average, or on strong evidence.

    Otherwise they are likely to be chance, and to make the expectation explode on new data.
    """
    if (fit.model.coef[:, 1 + fit.model.order[0] :] == 1).any():
        freed = climb([replace(fit.model, most_beta=_MOST_BETA)], sample)
        regime = sample.events.run(freed.model).regime[sample.events.informative]
        betas = freed.model.coef[:, 1 + freed.model.order[0] :].sum(axis=1)
        forgets = safe_log(betas)[regime].mean() < np.log(_FORGETTING)
        if forgets or freed.loglik > fit.loglik + np.log(sample.n_events):
            fit = freed
    return settle(fit, sample)


def add_regime(model: Model, sample: Sample, values: Array, fewest: int) -> Fit | None:
    """Split one regime at the best threshold, then search again for each of the older ones."""
    best = _best_split(model, sample, values, fewest)
    if best is None:
        return None
    for older in model.thresholds:
        kept = best.model.thresholds
        merged = climb([with_thresholds(best.model, kept[kept != older])], sample)
        moved = _best_split(merged.model, sample, values, fewest)
        if moved is not None and moved.loglik > best.loglik + 1e-5:
            best = moved
    return _finish(best, sample)


def _candidates(values: Array, thresholds: Array, fewest: int) -> tuple[Array, Array]:
    """Midpoints between values that leave every regime enough events, and their ranks."""
    ranks = np.flatnonzero(np.diff(values) > 1e-9 * values[1:]) + 1
    edges = np.concatenate([[0], np.searchsorted(values, thresholds, "right"), [len(values)]])
    above = np.searchsorted(edges, ranks)
    ranks = ranks[(edges[above] - ranks >= fewest) & (ranks - edges[above - 1] >= fewest)]
    return (values[ranks - 1] + values[ranks]) / 2, ranks


def _best_split(model: Model, sample: Sample, values: Array, fewest: int) -> Fit | None:
    """Profile a grid of quantiles, then keep halving the gaps beside the leading candidates."""
    candidates, ranks = _candidates(values, model.thresholds, fewest)
    if not candidates.size:
        return None
    parents = np.searchsorted(model.thresholds, candidates)
    rough = max(_ROUGH, 1e-4 * sample.n_events)
    fits: dict[int, Fit] = {}

    def profile(place: int, neighbour: int | None, afresh: bool) -> None:
        thresholds = np.insert(model.thresholds, parents[place], candidates[place])
        starts = []
        if neighbour is not None and parents[neighbour] == parents[place]:
            starts.append(replace(fits[neighbour].model, thresholds=thresholds))
        if afresh or not starts:
            starts.insert(0, with_thresholds(model, thresholds))
        fits[place] = climb(starts, sample, rough)

    def leaders() -> list[int]:
        return sorted(fits, key=lambda place: -round(fits[place].loglik, 6))[:_LEADERS]

    wanted = np.linspace(ranks[0], ranks[-1], _FIRST_GRID)
    grid = np.unique(np.searchsorted(ranks, wanted.round())).tolist()
    for before, place in zip([None, *grid], grid, strict=False):
        profile(place, before, afresh=True)
    while len(fits) < _MOST_CANDIDATES:
        known = sorted(fits)
        halves: dict[int, int] = {}
        for leader in reversed(leaders()):
            at = known.index(leader)
            halves |= {(leader + side) // 2: leader for side in known[max(at - 1, 0) : at + 2]}
        if not (new := [place for place in halves if place not in fits]):
            break
        for place in new:
            profile(place, halves[place], afresh=False)
    first = leaders()[0]
    starts = [with_thresholds(model, fits[first].model.thresholds), fits[first].model]
    return climb(starts, sample)


def likelihood_ratio(
    template: Model, sample: Sample, fewest: int, thresholds: Array | None
) -> tuple[float, Model]:
    """Twice the gain of two regimes over one, and the one-regime model."""
    null = fit_one_regime(template, sample)
    if thresholds is None:
        other = add_regime(null.model, sample, threshold_values(null.model, sample), fewest)
    else:
        other = fit_given(null.model, sample, thresholds)
    return 0.0 if other is None else max(2 * (other.loglik - null.loglik), 0.0), null.model


def bootstrap_ratio(
    null: Model, events: Events, fewest: int, thresholds: Array | None, seed: Any
) -> float:
    """The ratio on durations drawn from ``null``. Censored and missing ones stay as they are."""
    hazards = np.random.default_rng(seed).exponential(size=len(events.length))
    sample = Sample(events.redrawn(null, null.law.error_at(-hazards)))
    return likelihood_ratio(null, sample, fewest, thresholds)[0]
