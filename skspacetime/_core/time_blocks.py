"""Cutting rows into blocks of time, long enough to count as independent of one another."""

import numpy as np
import pandas as pd

from skspacetime._core.frames import plain
from skspacetime._core.params import check_cells, check_int
from skspacetime._core.sites import count, filled, safe_divide
from skspacetime._core.typing import Array, Data

MOST_BLOCKS = 24
"""Beyond this a test gains almost no power: Student's 5% point is 2.07, and 1.96 in the limit."""

USUAL_FEWEST_BLOCKS = 8
"""Below this, power is lost quickly. Six blocks are the fewest that can reject at 5%."""

_FINE_BLOCKS = 96
_LEAST_ROWS = 6  # with shorter blocks, a sample is too short to show its own dependence
# Blocks miss the covariance across their edges. For each number of blocks, this is the share of
# the variance that may go missing before a 5% test rejects more than about 8% of the time.
_BEARABLE_SHORTFALL = {8: 0.25, 6: 0.5}
_NEGLIGIBLE_SHORTFALL = 0.03
_USUAL_LEVEL = 0.05
_FEWEST_TO_REJECT = 6
_STEADY_LEAN = 0.9  # 95% of the fine blocks on one side
_ROUNDING = 1e-13


def block_codes(blocks: Data, n_rows: int) -> Array:
    """The number of each row's block, from a block length or from one label per row."""
    if np.ndim(blocks) == 0:
        return np.arange(n_rows) // check_int("blocks", blocks, 2, 100_000_000)
    if np.shape(blocks) != (n_rows,):
        raise ValueError(
            f"blocks must be a number of rows, or one label for each of the {n_rows} rows; "
            f"got shape {np.shape(blocks)}."
        )
    codes = pd.factorize(pd.Series(blocks))[0]
    if (codes < 0).any():
        raise ValueError(f"blocks has no label for row {np.argmin(codes)}.")
    return codes


def calendar_days(data: Data) -> Data | None:
    """The day of each row, if the data have a time index with at least 12 rows to a day."""
    index = getattr(plain(data), "index", None)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        return None
    days = index.tz_localize(None).normalize()
    return days if days.value_counts().max() >= 12 else None


def split_blocks(table: Array, codes: Array) -> Array:
    """Give every block of every site a column of its own, padded with NaN."""
    table = table.reshape(len(table), -1)
    place = pd.Series(codes).groupby(codes).cumcount().to_numpy()
    shape = place.max() + 1, codes.max() + 1, table.shape[1]
    check_cells("Padding every block to the longest", *shape)
    split = np.full(shape, np.nan)
    split[place, codes] = table
    return split.reshape(len(split), -1)


def block_sums(terms: Array, codes: Array) -> Array:
    """Each site's total in each block. ``codes`` has one row per site, or serves them all."""
    n_blocks = int(codes.max()) + 1
    cells = np.arange(len(terms))[:, None] * n_blocks + codes
    sums = np.bincount(cells.ravel(), filled(terms).ravel(), len(terms) * n_blocks)
    return sums.reshape(len(terms), n_blocks)


def choose_blocks(
    terms: Array, days: Array | None, horizon: int, alpha: float | None = None
) -> Array:
    """The block of each of the (sites, time) terms, whose total is to be tested.

    A block holds whole ``days`` if there are enough of them, so that the daily cycle drops out.
    Only rows with a value count. With ``alpha``, the terms are the gaps between models, which are
    to be tested together at that level, and get one cut.
    """
    place, n_units = _places(~np.isnan(terms), days)

    def cut(n_blocks: Array) -> Array:
        return place * n_blocks[:, None] // n_units[:, None]

    n_fine = np.minimum(n_units, _FINE_BLOCKS)
    mean = safe_divide(filled(terms).sum(axis=1), count(terms))
    fine = block_sums(terms - mean[:, None], cut(n_fine))
    fine = safe_divide(fine, filled(abs(terms)).sum(axis=1, keepdims=True))
    fine[abs(fine) < _ROUNDING] = 0
    squares = (fine**2).sum(axis=1)
    correlation = safe_divide((fine[:, 1:] * fine[:, :-1]).sum(axis=1), squares)
    # A gap that hardly ever changes sign is real, however slowly its size drifts.
    is_steady = abs(np.sign(block_sums(terms, cut(n_fine))).sum(axis=1)) >= _STEADY_LEAN * n_fine
    if alpha is not None and (differs := filled(terms).any(axis=1)).any():
        # The close rivals decide: a hopeless model must not loosen the test between them.
        close = differs & ~is_steady if (differs & ~is_steady).any() else differs
        correlation[:], is_steady[:] = np.median(correlation[close]), is_steady[close].all()
    n_blocks = _affordable_blocks(correlation, n_fine, alpha or _USUAL_LEVEL)
    n_blocks = np.maximum(
        n_blocks, is_steady * np.maximum(n_fine // _LEAST_ROWS, _FEWEST_TO_REJECT)
    )
    # Errors overlap for ``horizon`` rows, which a block must hold twice.
    most = np.clip(count(terms) // max(2 * horizon, _LEAST_ROWS), 1, n_units)
    return cut(np.minimum(n_blocks, most))


def _places(present: Array, days: Array | None) -> tuple[Array, Array]:
    """Each row's place among the site's days or else rows that hold a value, and their number."""
    place, n_units = np.cumsum(present, axis=1), present.sum(axis=1)
    if days is not None:
        open_days = block_sums(present, days) > 0
        by_day = open_days.sum(axis=1) >= USUAL_FEWEST_BLOCKS
        place = np.where(by_day[:, None], np.cumsum(open_days, axis=1)[:, days], place)
        n_units = np.where(by_day, open_days.sum(axis=1), n_units)
    return np.maximum(place - 1, 0), np.maximum(n_units, 1)


def _affordable_blocks(correlation: Array, n_fine: Array, alpha: float) -> Array:
    """From the correlation of neighbouring fine blocks, which are taken to follow an AR(1)."""

    def shortfall_per_block(r: Array) -> Array:
        r = np.clip(r, 1e-6, 0.999)
        return 2 * r / (1 - r**2) / n_fine

    # More blocks must be earned by a margin of one standard error: the sample that hides its
    # dependence is the one that also understates its variance.
    earned = _NEGLIGIBLE_SHORTFALL / shortfall_per_block(correlation + n_fine**-0.5)
    # A stricter level needs more, for the least p-value to stay well below it.
    bearable = _BEARABLE_SHORTFALL[USUAL_FEWEST_BLOCKS] / shortfall_per_block(correlation)
    needed = np.minimum(USUAL_FEWEST_BLOCKS + np.ceil(np.log2(_USUAL_LEVEL / alpha)), bearable)
    n_blocks = np.clip(np.maximum(earned, needed), USUAL_FEWEST_BLOCKS, MOST_BLOCKS).astype(int)
    # Fewer must be forced by the same margin, or a week of days would often lose its verdict.
    evident = correlation - (1 - correlation**2) * n_fine**-0.5
    for blocks, limit in _BEARABLE_SHORTFALL.items():
        n_blocks[blocks * shortfall_per_block(evident) > limit] = blocks - 2
    return n_blocks
