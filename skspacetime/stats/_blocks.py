"""Tests by blocks of time, whose level survives dependence between rows and between sites.

Each test's statistic is a sum of one term per row, with mean zero under the null hypothesis. Sums
over long blocks are nearly independent, so the null distribution comes from flipping their signs.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from skspacetime._core.blocks import slices
from skspacetime._core.frames import plain
from skspacetime._core.params import check_choice
from skspacetime._core.sites import count, filled, matched_tables, safe_divide, site_chunks
from skspacetime._core.time_blocks import (
    MOST_BLOCKS,
    block_codes,
    block_sums,
    calendar_days,
    choose_blocks,
)
from skspacetime._core.typing import Array, Data
from skspacetime.stats._pvalues import Tails, groups, pvalue, student_tails
from skspacetime.stats._result import HypothesisResult
from skspacetime.stats._sites import Outcome, as_result, run_test

WithTerms: TypeAlias = tuple[Outcome, Callable[[], Array]]
"""A textbook outcome, and a maker of each row's term: of order 1, and NaN where there is none."""

TIE = 1e-10
"""Sums closer than this share of their terms' size differ by rounding alone."""

_SUBSETS_AT_ONCE = 2**17


@dataclass(frozen=True)
class Blocking:
    """The user's ``blocks``, read for one table."""

    given: Array | None
    days: Array | None
    horizon: int

    @classmethod
    def read(cls, blocks: Data, observed: Data, horizon: int) -> "Blocking":
        if not isinstance(blocks, str):
            return cls(block_codes(blocks, len(plain(observed))), None, horizon)
        if blocks != "auto":
            raise ValueError(
                f'blocks must be "auto", a number of rows, or a label for each row; got {blocks!r}.'
            )
        days = calendar_days(observed)
        return cls(None, None if days is None else block_codes(days, len(days)), horizon)

    def codes(self, terms: Array, alpha: float | None = None) -> Array:
        if self.given is not None:
            return self.given[None]
        return choose_blocks(terms, self.days, self.horizon, alpha)


def run_block_test(
    kernel: Callable[..., WithTerms],
    blocks: Data | None,
    pooled: bool,
    alternative: str,
    horizon: int = 1,
    **named: Data,
) -> HypothesisResult:
    """Apply a kernel to every site; with ``blocks`` or ``pooled``, take its p-value from blocks."""
    if not check_choice("pooled", pooled, (False, True)) and blocks is None:
        return run_test(lambda *chunk: kernel(*chunk)[0], **named)
    tables = matched_tables(**named)
    observed = next(iter(named.values()))
    blocking = Blocking.read("auto" if blocks is None else blocks, observed, horizon)

    def judge(terms: Array) -> tuple[Array, Array]:
        codes = blocking.codes(terms)
        n_blocks = np.count_nonzero(block_sums(~np.isnan(terms), codes), axis=1)
        return pvalue(flip_tails(block_sums(terms, codes)), alternative), n_blocks

    with np.errstate(all="ignore"):
        results = (kernel(*chunk) for chunk in site_chunks(*tables))
        if pooled:
            outcome, terms = _pool(results)
            results = (result for result in [(outcome, lambda: terms)])
        outcomes, counts = [], []
        for (statistic, _, effect, n), make_terms in results:
            chance, n_blocks = judge(make_terms())
            outcomes.append((statistic, chance, effect, n))
            counts.append(n_blocks)
    single, n_blocks = pooled or tables[0].ndim == 1, np.concatenate(counts)
    return replace(as_result(outcomes, single), n_blocks=n_blocks.item() if single else n_blocks)


def _pool(results: Data) -> tuple[Outcome, Array]:
    """The network as one site: each row's terms added up, and the mean effect."""
    totals = present = effects = n_values = np.zeros(1)
    for (_, _, effect, n), make_terms in results:
        terms = make_terms()
        totals, present = totals + filled(terms).sum(axis=0), present + count(terms.T)
        effects, n_values = effects + filled(effect) @ n, n_values + n.sum()
    mean = safe_divide(effects, n_values)
    return (mean, mean, mean, n_values), np.where(present > 0, totals, np.nan)[None]


def flip_tails(sums: Array) -> Tails:
    """Tails of each site's total, were the signs of its (sites, blocks) sums tossed.

    They are exact up to 24 blocks. Beyond, Student's t is as good and slightly cautious.
    """
    sums = safe_divide(sums, abs(sums).sum(axis=1, keepdims=True))
    telling = abs(sums) > TIE
    k, total = telling.sum(axis=1), sums.sum(axis=1)
    spread = np.maximum(k * (sums**2).sum(axis=1) - total**2, 0)
    with np.errstate(all="ignore"):
        lower, upper = student_tails(total * np.sqrt((k - 1) / spread), k - 1)
    for alike in groups(k, where=(k > 0) & (k <= MOST_BLOCKS)):
        n_blocks = int(k[alike[0]])
        for part in slices(len(alike), _SUBSETS_AT_ONCE >> (n_blocks + 1) // 2):
            sites = alike[part]
            lower[sites], upper[sites] = _exact_tails(sums[sites][telling[sites]], n_blocks)
    return lower, upper


def _exact_tails(flat_sums: Array, n_blocks: int) -> Tails:
    """Flipping a subset raises the total if its sum is negative. Count such by halves."""
    sums = flat_sums.reshape(-1, n_blocks)
    first, second = (np.sort(_subset_sums(half)) for half in np.array_split(sums, 2, axis=1))
    # Subset sums lie within ±1, so shifting each site by 4 lets one search serve them all.
    sites = np.arange(len(sums))[:, None]
    ladder, wanted = (second + 4 * sites).ravel(), 4 * sites - first
    at_most, below = (
        (np.searchsorted(ladder, wanted + slack) - sites * second.shape[1]).sum(axis=1)
        for slack in (TIE, -TIE)
    )
    return 1 - below / 2**n_blocks, at_most / 2**n_blocks


def _subset_sums(values: Array) -> Array:
    sums = np.zeros((len(values), 1))
    for column in values.T:
        sums = np.hstack([sums, sums + column[:, None]])
    return sums
