"""The models that cannot be told from the best."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skspacetime._core.params import check_cells, check_float, check_int, make_rng
from skspacetime._core.sites import as_floats, safe_divide
from skspacetime._core.time_blocks import block_sums
from skspacetime._core.typing import Array, Data
from skspacetime.stats._blocks import TIE, Blocking

_EXACT_BLOCKS = 14
_FLIPS = 2 ** (_EXACT_BLOCKS - 1)


@dataclass(frozen=True, eq=False)
class ConfidenceSet:
    """The outcome of :func:`model_confidence_set`. Iterating over it gives ``included``.

    Attributes
    ----------
    included, excluded : list
        The models' labels, or their positions in an array, lowest mean loss first.
    pvalues : Series
        For each model, the level above which it leaves the set. The best has 1.
    differences : DataFrame
        Each model against the best alone: the ``mean`` of its extra loss, the ``lower`` and
        ``upper`` ends of a ``1 - alpha`` interval, and the ``pvalue`` of that pair.
    n_blocks : int
        No p-value can be below ``2 ** (1 - n_blocks)``.
    """

    included: list[Any]
    excluded: list[Any]
    pvalues: pd.Series
    differences: pd.DataFrame
    n_blocks: int

    def __iter__(self) -> Iterator[Any]:
        return iter(self.included)

    def __len__(self) -> int:
        return len(self.included)


def model_confidence_set(
    losses: Data,
    *,
    alpha: float = 0.05,
    blocks: Data = "auto",
    horizon: int = 1,
    random_state: Any = 0,
) -> ConfidenceSet:
    """The set that holds every best model with a chance of at least ``1 - alpha``.

    While the largest t statistic between two models of the set is too large for chance, the loser
    of that pair leaves. Since all pairs are judged together, it does no harm that the winner was
    picked on the same rows. The null distribution comes from flipping the signs of whole blocks,
    for all models at once: every way up to 14 blocks, and 8,192 random ways beyond.

    Parameters
    ----------
    losses : array-like of shape (time, models), or mapping of name to array-like
        Lower is better. For a network, pass each row's mean over the sites. A row with a NaN is
        skipped.
    alpha : float, default=0.05
    blocks : "auto", int or array-like of shape (time,), default="auto"
        As in :func:`diebold_mariano_test`.
    horizon : int, default=1
        How many rows ahead the forecasts were made, which "auto" blocks must outlast.
    random_state : int, Generator or None, default=0

    Returns
    -------
    ConfidenceSet

    References
    ----------
    Hansen, Lunde and Nason, "The Model Confidence Set", Econometrica 79(2), 2011; this is their
    range statistic.

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime.stats import model_confidence_set
    >>> losses = np.random.default_rng(0).exponential([1, 1, 2], size=(500, 3))
    >>> model_confidence_set(losses).excluded
    [2]
    """
    alpha, horizon = check_float("alpha", alpha, 0, 1), check_int("horizon", horizon)
    rng = make_rng(random_state)
    if isinstance(losses, Mapping):
        if any(np.ndim(loss) != 1 for loss in losses.values()):
            raise ValueError("losses needs one value per row and model; average over the sites.")
        losses = pd.DataFrame(losses)
    table = as_floats("losses", losses)
    if table.ndim != 2:
        raise ValueError(f"losses needs a column for each model; got shape {table.shape}.")
    complete = ~np.isnan(table).any(axis=1)
    if not complete.any():
        raise ValueError("losses has no row in which every model has a value.")
    order = np.argsort(table[complete].mean(axis=0), kind="stable")
    labels = getattr(losses, "columns", pd.RangeIndex(len(order)))[order]
    table = np.where(complete, table.T[order], np.nan)

    gaps = table - table[0]
    codes = Blocking.read(blocks, losses, horizon).codes(gaps, alpha)[0]
    sizes = np.bincount(codes, complete)
    sums, rounding = (block_sums(v, codes)[:, sizes > 0] for v in (gaps, TIE * abs(table)))
    sizes = sizes[sizes > 0]
    signs = _sign_patterns(len(sizes), len(order), rng)
    pvalues, against_best = _eliminate(sums, rounding, signs)

    sums[abs(sums) <= rounding] = 0
    lower, upper = _intervals(sums, sizes, signs, alpha)
    columns = {"mean": sums.sum(axis=1) / sizes.sum(), "lower": lower, "upper": upper}
    return ConfidenceSet(
        included=labels[pvalues > alpha].tolist(),
        excluded=labels[pvalues <= alpha].tolist(),
        pvalues=pd.Series(pvalues, labels),
        differences=pd.DataFrame(columns | {"pvalue": against_best}, labels),
        n_blocks=len(sizes),
    )


def _sign_patterns(n_blocks: int, n_models: int, rng: np.random.Generator) -> Array:
    """The first flips nothing. A pattern and its opposite tell the same, so one stands for both."""
    check_cells("Flipping the blocks of losses", max(_FLIPS, n_models), max(n_blocks, n_models))
    if n_blocks <= _EXACT_BLOCKS:
        flipped = np.arange(2 ** (n_blocks - 1))[:, None] >> np.arange(n_blocks) & 1
    else:
        flipped = rng.integers(2, size=(_FLIPS, n_blocks), dtype=np.int8)
        flipped[0] = 0
    return 1.0 - 2 * flipped


def _eliminate(sums: Array, rounding: Array, signs: Array) -> tuple[Array, Array]:
    """Each model's p-value in the set, and against the first model alone."""
    unit = abs(sums).max() or 1.0
    totals, scales = signs @ (sums / unit).T, np.zeros((len(sums), len(sums)))
    for model, own in enumerate(sums):
        differs = (abs(sums - own) > rounding[model]).any(axis=1)
        # A total over its root sum of squares rises with Student's t, and flips leave that root.
        scales[model] = safe_divide(1.0 * differs, np.linalg.norm((sums - own) / unit, axis=1))
    behind = (totals[0, :, None] - totals[0]) * scales

    def largest_against(model: int, others: list[int]) -> Array:
        return (abs(totals[:, [model]] - totals[:, others]) * scales[model, others]).max(axis=1)

    def chance(statistics: Array) -> float:
        return float(np.mean(statistics >= statistics[0] * (1 - TIE)))

    # The order of leaving does not depend on the flips, so the sets can be grown from the last.
    staying, leaving = list(range(len(sums))), []
    while len(staying) > 1:
        worst = behind[np.ix_(staying[1:], staying)].max(axis=1).argmax()
        leaving.append(staying.pop(1 + worst))
    pvalues, largest = np.ones(len(sums)), np.zeros(len(signs))
    for model in reversed(leaving):
        largest = np.maximum(largest, largest_against(model, staying))
        pvalues[model] = chance(largest)
        staying.append(model)
    pvalues[leaving] = np.maximum.accumulate(pvalues[leaving])
    return pvalues, np.array([chance(largest_against(model, [0])) for model in range(len(sums))])


def _intervals(sums: Array, sizes: Array, signs: Array, alpha: float) -> tuple[Array, Array]:
    """The mean gaps that the test would not reject.

    A pattern is as extreme as the data for just those gaps that lie between the mean of its flipped
    blocks and the mean of the others.
    """
    rank = int(alpha * len(signs))
    if not rank:
        unbounded = np.r_[0, np.full(len(sums) - 1, np.inf)]
        return -unbounded + 0.0, unbounded
    flipped = signs[(signs < 0).any(axis=1) & (signs > 0).any(axis=1)] < 0
    means = np.array([part @ sums.T / (part @ sizes)[:, None] for part in (flipped, ~flipped)])
    rank = max(rank - (len(signs) - len(flipped) - 1), 1)
    return np.sort(means.min(axis=0), axis=0)[rank - 1], np.sort(means.max(axis=0), axis=0)[-rank]
