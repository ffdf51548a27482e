"""One hazard model: a plain hazard, a logistic correction of it, and trees beside that.

It is fitted from every row of a spell as an origin, to the stretches of rows after it. Within a
stretch the hazard per row is constant, and the last one's, that of all origins, holds for ever.
"""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
from scipy.special import expit, log_expit

from skspacetime._core.blocks import blocks
from skspacetime._core.typing import Array
from skspacetime._series.trees import Trees, grow_trees, run_trees
from skspacetime.congestion import _spells as known
from skspacetime.congestion._features import Scene, features, plain_hazard

EDGES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 18, 24, 30, 38, 48, 60, 76, 96, 128, 192, 288])

_MOST_EXAMPLES, _LINEAR_EXAMPLES = 80_000, 40_000
_FEWEST_AT_RISK = 10  # spells, for a stretch to get a hazard of its own
_FEWEST_FOR_TREES, _SURE_OF_TREES = 150, 1000  # spells; with many, the hasty pilot undersells them
_BLOCKS, _EVERY = 20, 4  # of time; one in so many is held out
_LEAST_DAYS = 8  # for the blocks to be whole days, which sites have in common
_PRIOR_SPELLS = (10.0, 30.0, 100.0, 1000.0)  # worth of belief in the plain hazard
_PRIORS_OF_FEW = (3000.0, 300.0, 100.0, 30.0)
_SURE = 1.0  # standard errors
_TREE_SHARES = (0.0, 0.35, 0.6)
_FADING = 3, 16  # rows
_OF_THE_MOMENT = "depth", "trend", "neighbours"
_HALF_DOUBT = 56  # rows ahead at which the pooled hazard counts as much as the fitted one
_NEWTON_STEPS = 6
_FARTHEST = 5.0  # deviations of a feature, in the logistic part


class Hazard(TypedDict):
    edges: Array
    shape: float
    expected: float | None  # the plain hazard's mean length; None for the ACD's
    centre: Array
    scale: Array
    slopes: Array
    trees: Trees | None
    tree_share: float
    pooled: Array  # each stretch's share of endings, over all origins
    groups: list[str]
    n_spells: int


def fit_hazard(
    scene: Scene, chosen: Array, left: Array, ended: Array, shape: float, expected: float | None
) -> Hazard:
    """To the (rows, sites) cells ``chosen``, of which ``left`` more rows were seen."""
    age = scene.tracks[known.AGE]
    lengths = np.sort((left + age)[chosen & (left == 0)])
    longest = lengths[-_FEWEST_AT_RISK:].min() if lengths.size else 1
    edges = EDGES[: max(np.searchsorted(EDGES, longest) + 1, 2)]
    rows, sites, stretch, happened = _examples(chosen, left, ended, edges)
    none = np.zeros(0)
    hazard = Hazard(
        edges=edges,
        shape=shape,
        expected=expected,
        centre=none,
        scale=none,
        slopes=none,
        trees=None,
        tree_share=0.0,
        pooled=_pooled(stretch, happened, len(edges) - 1),
        groups=[],
        n_spells=len(lengths),
    )
    if not happened.any() or happened.all():
        return hazard
    values, plain, hazard["groups"] = _inputs(hazard, scene, rows, sites, stretch)
    spread = values.std(axis=1, dtype=float)
    hazard["centre"], hazard["scale"] = (
        values.mean(axis=1, dtype=float),
        np.where(spread > 1e-6, spread, np.inf),
    )
    # A whole spell is held out or not, since its rows tell of each other.
    starts = np.maximum(rows - age[rows, sites].astype(np.int64), 0)
    days, block = np.unique(scene.clock[starts] // (scene.road["day"] or 1), return_inverse=True)
    if not scene.road["day"] or len(days) < _LEAST_DAYS:
        block = starts * _BLOCKS // len(age)
    is_held = block % _EVERY == _EVERY - 1
    can_choose = all(0 < happened[part].sum() < part.sum() for part in (is_held, ~is_held))

    def logistic(used: Array, prior: float) -> Array:
        some = np.flatnonzero(used)[:: 1 + len(rows) // _LINEAR_EXAMPLES]
        terms = np.array([*_terms(hazard, values[:, some], stretch[some])])
        return _newton(terms, plain[some], happened[some], prior * len(some) / len(lengths))

    def loss(logits: Array) -> float:
        return -float(log_expit(np.where(happened[is_held], logits, -logits)).mean())

    def losses_out_of_fold(prior: float) -> Array:
        logits = np.empty(len(rows))
        for fold in np.unique(block % _EVERY):
            own = block % _EVERY == fold
            fitted = hazard | {"slopes": logistic(~own, prior)}
            logits[own] = _linear(fitted, values[:, own], plain[own], stretch[own])
        return -np.bincount(block, log_expit(np.where(happened, logits, -logits)))

    prior, every = _PRIORS_OF_FEW[0], np.ones(len(rows), dtype=bool)
    if can_choose and len(lengths) < _FEWEST_FOR_TREES:
        prior = _PRIORS_OF_FEW[_surely_best([*map(losses_out_of_fold, _PRIORS_OF_FEW)])]
    elif can_choose:
        held = values[:, is_held], plain[is_held], stretch[is_held]
        tried = [_linear(hazard | {"slopes": logistic(~is_held, p)}, *held) for p in _PRIOR_SPELLS]
        best = int(np.argmin([loss(logits) for logits in tried]))
        prior = _PRIOR_SPELLS[best]
    hazard["slopes"] = logistic(every, prior)
    if can_choose and len(lengths) >= _FEWEST_FOR_TREES:
        values = np.vstack([values, _linear(hazard, values, plain, stretch)], dtype=np.float32)
        pilot = _grown(values[:, ~is_held][:, ::2], happened[~is_held][::2], 3)
        others = run_trees(pilot, np.vstack([held[0], tried[best]], dtype=np.float32))
        shares = _TREE_SHARES[len(lengths) >= _SURE_OF_TREES :]
        if share := min(shares, key=lambda part: loss(tried[best] + part * (others - tried[best]))):
            hazard["trees"], hazard["tree_share"] = _grown(values, happened, 1), share
    return hazard


def log_survivals(hazard: Hazard, scene: Scene, rows: Array, sites: Array, reach: float) -> Array:
    """(origins, stretches up to ``reach``): the log-chance to outlast one row of each."""
    edges = hazard["edges"]
    count = int(np.clip(np.searchsorted(edges, reach), 1, len(edges) - 1))
    found = np.empty((len(rows), count))
    # Little is known of far stretches, and one overconfident hazard there would last for days.
    doubt = np.append(edges[:-2] ** 2 / (edges[:-2] ** 2 + _HALF_DOUBT**2), len(edges) > 2)[:count]
    for some in blocks(len(rows), count, 40_000):
        which, stretch = np.divmod(np.arange((some.stop - some.start) * count), count)
        values, logits, _ = _inputs(hazard, scene, rows[some][which], sites[some][which], stretch)
        logits = _linear(hazard, values, logits, stretch)
        if hazard["trees"] is not None:
            others = run_trees(hazard["trees"], np.vstack([values, logits], dtype=np.float32))
            logits += hazard["tree_share"] * (others - logits)
        chances = expit(np.clip(logits, -12, 8)).reshape(-1, count)
        found[some] = np.log1p(doubt * (chances - hazard["pooled"][:count]) - chances)
    return found / np.diff(edges)[:count]


def log_chance_to_last(hazard: Hazard, survivals: Array, further: Array | int) -> Array:
    """Of at least so many further rows."""
    starts = hazard["edges"][: survivals.shape[1]]
    lengths = np.append(np.diff(starts), np.inf)
    return (survivals * np.clip(np.reshape(further, (-1, 1)) - starts, 0, lengths)).sum(axis=1)


def quantile_of(hazard: Hazard, survivals: Array, level: float) -> Array:
    """The fewest further rows that are not exceeded with this chance."""
    starts, wanted = hazard["edges"][: survivals.shape[1]], np.log1p(-level)
    reached = np.zeros(survivals.shape)
    reached[:, 1:] = np.cumsum(survivals[:, :-1] * np.diff(starts), axis=1)
    at = np.arange(len(survivals)), (reached > wanted).sum(axis=1) - 1
    return np.ceil(starts[at[1]] + (wanted - reached[at]) / survivals[at]) - 1


def _examples(chosen: Array, left: Array, ended: Array, edges: Array) -> tuple[Array, ...]:
    """Origins' rows and sites, a stretch that each was at risk in, and whether it ended there."""
    rng, (rows, sites) = np.random.default_rng(0), np.nonzero(chosen)
    seen, is_over = left[rows, sites], ended[rows, sites]
    last = np.searchsorted(edges, seen, "right") - 1
    inside = np.minimum(last, len(edges) - 2)
    # A spell that was lost from sight within a stretch counts for the part of it that was seen.
    part = (seen - edges[inside]) / np.diff(edges)[inside]
    counts = inside + ((last > inside) | is_over | (rng.random(len(rows)) < part))
    total = int(counts.sum())
    drawn = np.sort(rng.choice(total, min(total, _MOST_EXAMPLES), replace=False))
    which = np.searchsorted(np.cumsum(counts), drawn, "right")
    stretch = drawn - (np.cumsum(counts) - counts)[which]
    return rows[which], sites[which], stretch, is_over[which] & (stretch == last[which])


def _surely_best(losses: list[Array]) -> int:
    """From each block's loss, the first model, unless a later one gains more than luck would."""
    gains = losses[0] - np.array(losses)
    return int(np.argmax(gains.sum(axis=1) - _SURE * gains.std(axis=1) * np.sqrt(gains.shape[1])))


def _pooled(stretch: Array, happened: Array, count: int) -> Array:
    return (np.bincount(stretch, happened, count) + 0.5) / (
        np.bincount(stretch, minlength=count) + 1
    )


def _inputs(
    hazard: Hazard, scene: Scene, rows: Array, sites: Array, stretch: Array
) -> tuple[Array, Array, list[str]]:
    first, stop = hazard["edges"][stretch], hazard["edges"][stretch + 1]
    groups, values = zip(*features(scene, rows, sites, first, stop), strict=True)
    age, expected = scene.tracks[[[known.AGE], [known.EXPECTED]], rows, sites].astype(float)
    plain = plain_hazard(hazard["shape"], hazard["expected"] or expected, age, first, stop)
    return np.array([*values, plain], dtype=np.float32), plain, [*groups, "earlier jams"]


def _terms(hazard: Hazard, values: Array, stretch: Array) -> Iterator[Array]:
    """Each feature counts in two ways: fading within a few rows, and slowly or not at all."""
    nearness, reach = (1 / (1 + hazard["edges"][stretch] / rows) for rows in _FADING)
    yield from (np.ones(len(stretch)), nearness, 1.0 * (stretch == 0))
    for row, centre, scale, group in zip(
        values, hazard["centre"], hazard["scale"], hazard["groups"], strict=True
    ):
        standard = np.clip((row - centre) / scale, -_FARTHEST, _FARTHEST)
        yield standard * (2 * reach if group in _OF_THE_MOMENT else 1)
        yield standard * 2 * nearness


def _linear(hazard: Hazard, values: Array, plain: Array, stretch: Array) -> Array:
    if not hazard["slopes"].size:
        return plain
    return sum(map(np.multiply, hazard["slopes"], _terms(hazard, values, stretch)), plain)


def _newton(terms: Array, offset: Array, happened: Array, penalty: float) -> Array:
    """Logistic regression with a ridge, which spares the intercept."""
    ridge = penalty * np.r_[0.01, np.ones(len(terms) - 1)]
    slopes = np.zeros(len(terms))

    def cost(trial: Array) -> float:
        logits = offset + trial @ terms
        return ridge @ trial**2 / 2 - log_expit(np.where(happened, logits, -logits)).sum()

    for _ in range(_NEWTON_STEPS):
        chance = expit(offset + slopes @ terms)
        weighted = terms * np.sqrt(chance * (1 - chance))
        pull = terms @ (happened - chance) - ridge * slopes
        step = np.linalg.solve(weighted @ weighted.T + np.diag(ridge), pull)
        slopes = min((slopes + length * step for length in (1, 0.5, 0.1, 0)), key=cost)
    return slopes


def _grown(values: Array, happened: Array, haste: int) -> Trees:
    from sklearn.ensemble import HistGradientBoostingClassifier

    booster = HistGradientBoostingClassifier(
        learning_rate=0.07 * haste,
        max_iter=100 // haste,
        max_leaf_nodes=24,
        max_depth=7,
        min_samples_leaf=150 // haste,
        l2_regularization=10.0,
        max_features=0.2,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    )
    return grow_trees(booster, values, happened)
