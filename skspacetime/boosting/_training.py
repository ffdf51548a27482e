"""Sampling examples, and choosing the base and the number of trees on held-out blocks of time."""

from dataclasses import dataclass

import numpy as np

from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array
from skspacetime._series.trees import Growth, boost
from skspacetime.boosting._features import Cases
from skspacetime.boosting._layout import Layout
from skspacetime.boosting._model import (
    Base,
    Examples,
    Model,
    against_base,
    base_of,
    between_knots,
    examples_of,
    linear_terms,
)
from skspacetime.boosting._past import Past, no_averages

_PER_VALUE = 3  # examples, at different leads
_BLOCKS, _EVERY = 25, 5  # of time; one in so many is held out
# Of the examples, those up to the horizon. The rest are spread over the logarithm of the lead.
_NEAR_SHARE, _NEXT_ROW_SHARE = 0.75, 0.25
_PLAIN_BASES = 3
_PENALTIES = (1e9, 1.0, 0.1, 0.01, 1e-3)
_BASE_EXAMPLES = 100_000
_REWEIGHTINGS = 4
_TAME = 0.98  # the share of a feature's values that the base takes at their full size
_WILDEST_TARGET = 30.0  # in units of a site's size
_LEAST_FOR_TREES = 3000  # observed values


@dataclass(frozen=True)
class Settings:
    horizon: int
    power: int  # of the errors whose sum is least: 1 for medians, 2 for means
    max_samples: int
    max_iter: int
    n_jobs: int | None


def train(past: Past, exog: Array, settings: Settings) -> tuple[Model, dict[str, float]]:
    """Also the share of the held-out loss that each stage removes."""
    reach = _reach(past.layout, len(past.values) - 1, settings.horizon)
    cases, n_values = _sample(past, exog, reach, settings)
    target = cases.in_units(past.at(cases.targets, cases.sites) - cases.reference)
    order = np.flatnonzero(cases.unit > 0)
    examples = examples_of(cases).some(order)
    target = np.clip(target[order], -_WILDEST_TARGET, _WILDEST_TARGET).astype(float)
    is_held = cases.targets[order] * _BLOCKS // len(past.values) % _EVERY == _EVERY - 1
    knots = np.unique(np.geomspace(1, reach, 2 + int(np.log(reach) / np.log(2.5))).round())
    trust = _trust(cases.sites[order], target, settings.power)
    base, held_out = _choose_base(examples, target, trust, is_held, knots, settings.power)
    model = Model(base=base, trees=None, groups=[*examples.groups, "base"])
    if n_values < _LEAST_FOR_TREES or not 0 < is_held.sum() < len(is_held) or not settings.max_iter:
        return model, held_out
    departure, size = base_of(base, examples)
    values, left = against_base(examples, departure), (target - departure) / size
    del examples

    # Few values support only few and small trees, which also keeps small fits quick.
    room = np.sqrt(n_values)
    leaves, most_trees = int(np.clip(room / 6, 6, 63)), min(settings.max_iter, int(room))
    growth = Growth(settings.power, most_trees, leaves, settings.n_jobs)
    model["trees"], gain = boost(values, left, is_held, growth)
    held_out["trees"] = gain
    return model, held_out


def _reach(layout: Layout, n_rows: int, horizon: int) -> int:
    """The longest lead that is trained on."""
    wanted = max(2 * layout["week"], 2 * layout["day"], 96)
    return max(min(max(horizon, min(wanted, n_rows // 5)), n_rows // 2), 1)


def _sample(past: Past, exog: Array, reach: int, settings: Settings) -> tuple[Cases, int]:
    rng, n_sites = np.random.default_rng(0), past.values.shape[1] - 1
    # The first rows have too little before them to be like any later origin.
    first = 1 + min(past.layout["week"] or past.layout["day"] or 12, len(past.values) // 10)
    seen = np.flatnonzero(~np.isnan(past.values[first + 1 :, :-1]))
    if not seen.size:
        raise ValueError(f"X has no observed value after its first {first} rows.")
    count = min(_PER_VALUE * len(seen), settings.max_samples)
    cells = np.resize(rng.permutation(seen), count)
    targets, sites = np.divmod(cells, n_sites)
    targets += first + 1
    horizon = min(settings.horizon, reach)
    is_near = rng.random(count) < (_NEXT_ROW_SHARE if horizon == 1 else _NEAR_SHARE)
    spread = np.exp(rng.uniform(0, np.log(reach + 1), count)).astype(np.int64)
    leads = np.where(is_near, rng.integers(1, horizon + 1, count), spread)
    leads = (leads - 1) % (targets - first) + 1
    order = np.argsort(targets - leads, kind="stable")
    targets, leads, sites = targets[order], leads[order], sites[order]
    origins = targets - leads
    wanted = np.repeat(origins, 2), np.c_[sites, np.full(count, n_sites)].ravel()
    noted = past.averaged(no_averages(past.layout), range(1, len(past.values)), *wanted)
    own, network = noted[..., ::2], noted[..., 1::2]
    return Cases(past, origins, leads, sites, own, network, exog[targets - 1].T), len(seen)


def _trust(sites: Array, target: Array, power: int) -> Array:
    """Less at sites whose errors exceed their level, as sparse ones' would decide for all."""
    sizes = safe_divide(np.bincount(sites, abs(target) ** power), np.bincount(sites))
    return 1 / np.maximum(sizes, 1)[sites]


def _choose_base(
    examples: Examples, target: Array, trust: Array, is_held: Array, knots: Array, power: int
) -> tuple[Base, dict[str, float]]:
    some = slice(None, None, 1 + len(target) // _BASE_EXAMPLES)
    examples, target, is_held = examples.some(some), target[some], is_held[some]
    trust = trust[some]
    penalty, held_out = _PENALTIES[0], {}
    if 0 < is_held.sum() < len(is_held):
        held, truth = examples.some(is_held), target[is_held]
        bases = _fit_bases(
            examples.some(~is_held), target[~is_held], trust[~is_held], knots, power, _PENALTIES
        )
        size = base_of(bases[0], held)[1] / trust[is_held] ** (1 / power)
        losses = [np.mean(abs((truth - base_of(b, held)[0]) / size) ** power) for b in bases]
        # A freer base must gain more than rounding could.
        best = int(np.argmax(losses <= np.min(losses) * (1 + 1e-3)))
        plain = np.mean(abs(truth / size) ** power)
        penalty, held_out["base"] = _PENALTIES[best], 1 - losses[best] / plain if plain else 0.0
    return _fit_bases(examples, target, trust, knots, power, (penalty,))[0], held_out


def _fit_bases(
    examples: Examples,
    target: Array,
    trust: Array,
    knots: Array,
    power: int,
    penalties: tuple[float, ...],
) -> list[Base]:
    """Ridge regressions around each knot. For medians they are reweighted toward least sizes."""
    sample = abs(examples.values[examples.linear, ::7])
    limits = np.quantile(sample, _TAME, axis=1) if sample.size else np.ones(len(sample))
    limits = np.maximum(limits, 1).astype(np.float32)
    terms, place = np.array([*linear_terms(limits, examples)]), between_knots(knots, examples.age)
    n_terms = len(terms)
    weights, sizes = np.zeros((len(penalties), len(knots), n_terms)), np.ones(len(knots))
    for knot in range(len(knots)):
        near = np.flatnonzero(abs(place - knot) < 1)
        if not near.size:
            weights[:, knot], sizes[knot] = weights[:, knot - 1], sizes[knot - 1]
            continue
        x, y = terms[:, near].astype(float), target[near]
        # A wild row must not decide the weights for all the tame ones.
        share = trust[near] * (1 - abs(place[near] - knot)) / np.maximum(abs(x[-1]), 1) ** power
        weight = share
        for _ in range(_REWEIGHTINGS if power == 1 else 1):
            gram, pull = (x * weight) @ x.T, x @ (weight * y)
            misses = abs(y - _ridge(gram, pull, penalties[-1], len(near)) @ x)
            size = np.average(misses, weights=share)
            weight = share / np.maximum(misses, 0.1 * size + 1e-9)
        weights[:, knot] = [_ridge(gram, pull, penalty, len(near)) for penalty in penalties]
        sizes[knot] = max(size, 1e-6)
    return [Base(knots=knots, limits=limits, weights=by_knot, sizes=sizes) for by_knot in weights]


def _ridge(gram: Array, pull: Array, penalty: float, n_rows: int) -> Array:
    """The plain bases are all but free, and the other terms are drawn toward zero."""
    is_plain = np.arange(len(pull)) < _PLAIN_BASES
    diagonal = gram.diagonal() + 1e-4 * gram.diagonal().mean() + 1e-30
    ridge = np.where(is_plain, 0, penalty) + 0.3 / n_rows
    return np.linalg.solve(gram + np.diag(ridge * diagonal), pull) * (ridge < 1e8)
