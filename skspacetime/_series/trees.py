"""Boosted trees: grown by scikit-learn, then kept and run as plain arrays.

A stored model so outlives the versions of scikit-learn, which promises nothing of its pickles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any, TypedDict

import numpy as np
from joblib import effective_n_jobs
from scipy.special import huber

from skspacetime._core.jit import kernel
from skspacetime._core.threads import openmp_threads
from skspacetime._core.typing import Array

_BATCH = 64  # rows that go down a tree together, so that their memory reads overlap
_CHECKED_ROWS = 256
_PILOT = 0.15, 10, 40_000  # the learning rate, and the trees and rows of a round
_RATE, _ROUND_TREES, _ROUND_ROWS = 0.04, 40, 60_000
_ROUND_FEATURES, _ROUND_SHARE = 0.8, 0.2  # of the features; and at least this of the rows
_FURTHER = 1.6  # than the pilot: more rows and shorter steps overfit later
_PATIENCE = 2  # rounds without a gain
_LEAST_GAIN = 5e-4
_TAMED_SHARE, _TAMED_STEP = 0.75, 1.5  # of the rounds for a mean; and what makes up for clipping


class Trees(TypedDict):
    """All nodes, tree after tree. A leaf is its own child."""

    start: float
    roots: Array
    depths: Array
    feature: Array
    threshold: Array  # a row goes to the second child if its feature is above this
    children: Array  # (nodes, 2)
    value: Array
    gains: Array  # of each feature, summed over its splits


@dataclass(frozen=True)
class Growth:
    power: int  # of the errors whose sum is least: 1 for medians, 2 for means
    most_trees: int
    leaves: int
    n_jobs: int | None = None


def boost(
    features: Array, target: Array, is_held: Array, growth: Growth
) -> tuple[Trees | None, float]:
    """Trees for (features, rows) float32 values without NaN, and a target of about unit size.

    A pilot with long steps shows how far the held-out rows gain, and that share of their loss is
    returned too. The trees then go a little further, in short steps and on all rows.
    """

    def held_out_loss() -> float:
        sizes = abs(left[is_held])
        return float(np.mean(sizes if growth.power == 1 else huber(1, sizes)))

    left, best = target.copy(), 0
    losses, pilot = [held_out_loss()], _rounds(features, left, ~is_held, growth, *_PILOT, np.inf)
    while len(losses) <= min(best + _PATIENCE, 1 + growth.most_trees // (3 * _PILOT[1])):
        next(pilot)
        losses.append(held_out_loss())
        best = len(losses) - 1 if losses[-1] < losses[best] * (1 - _LEAST_GAIN) else best
    if not best:
        return None, 0.0
    distance = _FURTHER * best * _PILOT[0] * _PILOT[1]
    n_trees = min(round(distance / _RATE), growth.most_trees)
    n_rounds = min(max(round(n_trees / _ROUND_TREES), growth.power), n_trees)
    n_rows = max(_ROUND_ROWS, int(_ROUND_SHARE * len(target)))
    steps = min(distance / n_trees, _PILOT[0]), n_trees // n_rounds, n_rows
    every, n_tamed = np.ones(len(target), bool), int(_TAMED_SHARE * n_rounds)
    final = _rounds(features, target.copy(), every, growth, *steps, n_tamed)
    return _joined(list(islice(final, n_rounds))), 1 - losses[best] / losses[0]


def _rounds(
    features: Array,
    left: Array,
    is_used: Array,
    growth: Growth,
    rate: float,
    n_trees: int,
    n_rows: int,
    n_tamed: float,
) -> Iterator[Trees]:
    """Some trees at a time, which are taken off ``left``.

    Each round has its own draw of rows, few enough to stay in the processor's cache. That is
    several times quicker than one booster on them all. Toward a mean, the first rounds clip their
    target, since heavy tails hide the structure; the last ones remove the bias of that.
    """
    from sklearn.ensemble import HistGradientBoostingRegressor

    booster = HistGradientBoostingRegressor(
        loss="absolute_error" if growth.power == 1 else "squared_error",
        learning_rate=rate,
        max_iter=n_trees,
        max_leaf_nodes=growth.leaves,
        max_depth=9,
        min_samples_leaf=40,
        max_features=0.3,
        early_stopping=False,
    )
    for seed in count():
        rng = np.random.default_rng(seed)
        rows = np.sort(rng.permutation(np.flatnonzero(is_used))[:n_rows])
        some = np.sort(rng.permutation(len(features))[: round(_ROUND_FEATURES * len(features))])
        aim = left[rows]
        if growth.power == 2 and seed < n_tamed:
            aim = _TAMED_STEP * np.clip(aim, -1, 1)
        booster.set_params(random_state=seed)
        trees = grow_trees(booster, features[np.ix_(some, rows)], aim, growth.n_jobs)
        trees["feature"] = some[trees["feature"]].astype(np.uint32)
        trees["gains"] = np.bincount(some, trees["gains"], len(features))
        left -= run_trees(trees, features)
        yield trees


def grow_trees(booster: Any, features: Array, target: Array, n_jobs: int | None = None) -> Trees:
    """Fit a histogram booster, and copy it."""
    # OpenMP's threads spin while they wait, which slows everything else on a busy machine.
    with openmp_threads(effective_n_jobs(n_jobs or 1)):
        booster.fit(features.T, target)
        sample = features[:, :: 1 + len(target) // _CHECKED_ROWS]
        expected = getattr(booster, "decision_function", booster.predict)(sample.T)
    try:
        trees = _copied(booster, len(features))
        is_true_copy = np.allclose(run_trees(trees, sample), expected, rtol=1e-9, atol=1e-9)
    except (AttributeError, KeyError, ValueError):
        is_true_copy = False
    if not is_true_copy:
        raise RuntimeError(
            "This version of scikit-learn lays out its trees in a way that skspacetime does not "
            "know. Upgrade skspacetime, or install an earlier scikit-learn."
        )
    return trees


def _copied(booster: Any, n_features: int) -> Trees:
    parts = [stage[0].nodes for stage in booster._predictors]
    sizes, nodes = [len(part) for part in parts], np.concatenate(parts)
    roots, is_leaf = np.cumsum([0, *sizes[:-1]]), nodes["is_leaf"].astype(bool)
    children = np.c_[nodes["left"], nodes["right"]] + np.repeat(roots, sizes)[:, None]
    children[is_leaf] = np.flatnonzero(is_leaf)[:, None]
    feature, limit = nodes["feature_idx"] * ~is_leaf, nodes["num_threshold"]
    # Rounded down, a float32 threshold parts float32 values exactly as the original does.
    rounded = limit.astype(np.float32)
    return Trees(
        start=float(np.ravel(booster._baseline_prediction)[0]),
        roots=roots.astype(np.uint32),
        depths=np.array([part["depth"].max() for part in parts], dtype=np.uint32),
        feature=feature.astype(np.uint32),
        threshold=np.where(rounded > limit, np.nextafter(rounded, np.float32(-np.inf)), rounded),
        children=children.astype(np.uint32),
        value=nodes["value"].astype(np.float64),
        gains=np.bincount(feature[~is_leaf], nodes["gain"][~is_leaf], n_features),
    )


def _joined(rounds: list[Trees]) -> Trees:
    firsts = np.cumsum([0, *(len(trees["value"]) for trees in rounds[:-1])], dtype=np.uint32)
    moved: Any = [
        trees | {"roots": trees["roots"] + first, "children": trees["children"] + first}
        for trees, first in zip(rounds, firsts, strict=True)
    ]
    joined: Any = {
        name: (sum if name in ("start", "gains") else np.concatenate)(
            [part[name] for part in moved]
        )
        for name in moved[0]
    }
    return joined


def run_trees(trees: Trees, features: Array) -> Array:
    """Their sum for (features, rows) float32 values."""
    total = np.full(features.shape[1], trees["start"])
    nodes = trees["feature"], trees["threshold"], trees["children"].ravel(), trees["value"]
    _descend(features, trees["roots"], trees["depths"], *nodes, total)
    return total


@kernel(writes=("total",))
def _descend(
    features: Array,
    roots: Array,
    depths: Array,
    feature: Array,
    threshold: Array,
    children: Array,
    value: Array,
    total: Array,
) -> None:
    batch, at = np.empty((len(features), _BATCH), np.float32), np.empty(_BATCH, np.uint32)
    for first in range(0, len(total), _BATCH):
        size = min(_BATCH, len(total) - first)
        for column in range(len(features)):
            for row in range(size):
                batch[column, row] = features[column, first + row]
        for tree in range(len(roots)):
            for row in range(size):
                at[row] = roots[tree]
            for _ in range(depths[tree]):
                for row in range(size):
                    node = at[row]
                    side = batch[feature[node], row] > threshold[node]
                    at[row] = children[np.uint32(2 * node + side)]
            for row in range(size):
                total[first + row] += value[at[row]]
