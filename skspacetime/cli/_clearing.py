"""How well each model says when held-out jams will clear."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from skspacetime._core.typing import Array
from skspacetime.acd import ACDRegressor, WACDRegressor, episode_durations, find_episodes

OURS, CONSTANT = "ClearanceForecaster", "One constant"

_TRAINING_SHARE = 0.7
_FEWEST_TRAINING, _FEWEST_TESTED = 30, 10  # episodes
_LONGEST = 2000  # rows up to which an ACD model's median is looked for


@dataclass(frozen=True)
class Trial:
    scores: pd.DataFrame  # MAE and Brier score by model, best first
    chances: pd.DataFrame
    hazards: pd.DataFrame
    n_episodes: int = 0


def hold_trial(model: Any, values: pd.DataFrame, within: int) -> Trial:
    """Train on the earlier episodes, and score every row of each later one that was seen whole."""
    episodes = find_episodes(values, above=model.above, below=model.below)
    episodes["first"] = values.index.get_indexer(episodes["start"])
    split = int(episodes["first"].quantile(_TRAINING_SHARE))
    past = episodes[episodes["first"] + episodes["duration"] < split]
    later = episodes[~episodes.index.isin(past.index) & episodes["site"].isin(past["site"])]
    is_scored = ((later["first"] >= split) & ~later["censored"]).to_numpy()
    if (~past["censored"]).sum() < _FEWEST_TRAINING or is_scored.sum() < _FEWEST_TESTED:
        return Trial(pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    which, age = _rows_of(later["duration"].to_numpy() * is_scored)
    left = later["duration"].to_numpy()[which] - age
    cells = (
        later["first"].to_numpy()[which] + age - 1 - split,
        values.columns.get_indexer(later["site"])[which],
    )
    kept = values[:split].notna().any()
    fitted, new = (
        clone(model).fit(values[:split].fillna(values.loc[:, ~kept].median())),
        values[split:],
    )
    ours = fitted.time_left(new), *(fitted.clear_probability(new, k) for k in (within, 1))
    said = {OURS: [answer.to_numpy()[cells] for answer in ours]}
    for name, rival in {
        "WACD (1,1)": WACDRegressor(resolution=1),
        "Log-logistic ACD (1,1)": ACDRegressor(distribution="loglogistic", resolution=1),
    }.items():
        survival = _survival(rival, past, later, min(4 * int(episodes["duration"].max()), _LONGEST))
        said[name] = _from_survival(survival, which, age, within)
    lengths = past["duration"][~past["censored"]].to_numpy()
    earlier = _rows_of(lengths)[1] - 1  # ages run up as the rows that are left run down
    constants = np.median(earlier), np.mean(earlier < within), np.mean(earlier < 1)
    said[CONSTANT] = [np.full(len(left), constant) for constant in constants]

    errors = {
        name: {"MAE": abs(median - left).mean(), "Brier": ((chance - (left < within)) ** 2).mean()}
        for name, (median, chance, _) in said.items()
    }
    chances = pd.DataFrame({"happened": left < within} | {k: v[1] for k, v in said.items()})
    hazards = pd.DataFrame({"Observed": left == 0} | {k: v[2] for k, v in said.items()})
    hazards = hazards.groupby(2 ** np.log2(age).astype(int)).mean()
    return Trial(pd.DataFrame(errors).T.sort_values("MAE"), chances, hazards, int(is_scored.sum()))


def _rows_of(lengths: Array) -> tuple[Array, Array]:
    """For each row of these episodes, which it is of, and how many rows that has lasted."""
    which = np.repeat(np.arange(len(lengths)), lengths)
    return which, np.arange(1, len(which) + 1) - (np.cumsum(lengths) - lengths)[which]


def _survival(model: Any, past: pd.DataFrame, later: pd.DataFrame, longest: int) -> Array:
    """Each later episode's chance to outlast 0, 1, 2, ... rows, given the episodes before it."""
    sites = past["site"].unique()
    X = episode_durations(later, sites=sites)
    places = episode_durations(later.assign(duration=np.arange(len(later))), sites=sites)[sites]
    order = np.argsort(places.to_numpy().ravel())[: len(later)]
    model.fit(episode_durations(past, sites=sites))
    return np.array([model.survival(t, X).to_numpy().ravel()[order] for t in range(longest + 1)]).T


def _from_survival(survival: Array, which: Array, age: Array, within: int) -> list[Array]:
    def outlasting(rows: Array) -> Array:
        return survival[which, np.minimum(rows, survival.shape[1] - 1)]

    so_far = np.maximum(outlasting(age - 1), 1e-300)
    ends = [np.searchsorted(-survival[k], -half) for k, half in zip(which, so_far / 2, strict=True)]
    chances = (1 - outlasting(age - 1 + k) / so_far for k in (within, 1))
    return [np.maximum(ends - age, 0), *chances]
