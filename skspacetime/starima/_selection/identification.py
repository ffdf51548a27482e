"""Box and Jenkins's identification: how often to difference, and which terms to keep."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from skspacetime._core.params import check_cells
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime.starima._correlation import portmanteau
from skspacetime.starima._fitting.estimation import estimate
from skspacetime.starima._fitting.least_squares import Solution, minimise, solve_subset
from skspacetime.starima._fitting.moments import Sample, lag_moments
from skspacetime.starima._process.operators import flatten, forecast_pieces
from skspacetime.starima._process.recursion import filter_rows
from skspacetime.starima._process.stability import is_explosive, is_stable
from skspacetime.starima._process.terms import Term
from skspacetime.stats import kpss_test

_TESTED_SITES = 40
_DICKEY_FULLER_5_PERCENT = -2.86
_SEARCHED_CELLS = 120_000
_LEAST_SEARCHED_ROWS = 500
_HIGHEST_P_WITH_MA = 3
_STEPS_PER_CANDIDATE = 25
_FINALISTS = 3


class Orders(NamedTuple):
    p: int
    q: int
    space: int

    @property
    def terms(self) -> list[Term]:
        sides = (("ar", self.p), ("ma", self.q))
        spaces = range(self.space + 1)
        return [Term(kind, k + 1, s) for kind, n in sides for k in range(n) for s in spaces]


@dataclass(frozen=True)
class Candidate:
    terms: list[Term]
    solution: Solution
    bic: float
    sound: bool  # converged, stationary and invertible
    pvalue: float = np.nan  # of the residual check, for finalists


def unit_root_share(series: Array) -> float:
    """The share of sites where KPSS rejects stationarity and Dickey-Fuller keeps a unit root.

    KPSS alone rejects on any long, persistent series, and differencing those spoils their return
    to the mean.
    """
    sites = np.unique(np.linspace(0, series.shape[1] - 1, _TESTED_SITES).astype(int))
    series = series[:, sites]
    rejected = np.asarray(kpss_test(series).pvalue) < 0.1
    rooted = np.array([_dickey_fuller(column) > _DICKEY_FULLER_5_PERCENT for column in series.T])
    return float((rejected & rooted).mean())


def _dickey_fuller(series: Array) -> float:
    lags = min(int(len(series) ** (1 / 3)) // 2 + 1, 8)
    changes = np.lib.stride_tricks.sliding_window_view(np.diff(series), lags + 1)
    table = np.column_stack([series[lags:-1], changes])
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < lags + 6:
        return -np.inf
    table = table - table.mean(axis=0)
    design, target = table[:, :-1], table[:, -1]
    inverse = np.linalg.pinv(design.T @ design, rcond=1e-12, hermitian=True)
    coefs = inverse @ (design.T @ target)
    variance = ((target - design @ coefs) ** 2).mean() * inverse[0, 0]
    return float(coefs[0] / np.sqrt(variance)) if variance > 0 else 0.0


class OrderSearch:
    """Stepwise search by BIC on common rows. All AR candidates share one set of moments."""

    def __init__(
        self,
        series: Array,
        active: Array,
        weights: Weights,
        max_order: tuple[int, int],
        n_jobs: Any,
    ) -> None:
        self.weights, self.n_jobs = weights, n_jobs
        observed = np.flatnonzero(~np.isnan(series).all(axis=1))
        kept = observed[-max(_SEARCHED_CELLS // len(active), _LEAST_SEARCHED_ROWS) :]
        series = np.ascontiguousarray(series[kept[0] :])
        self.max_p = min(max_order[0], max(len(kept) // 10, 1), len(series) - 1)
        self.max_q = max_order[1] if len(kept) >= 30 else 0
        self.widest = Orders(self.max_p, 0, len(weights)).terms
        check_cells(f"max_order={max_order}", len(active), len(self.widest), len(self.widest))
        self.sample = Sample(series, np.zeros(len(active)), active, self.max_p)
        if np.isnan(series).any():
            bridge = Orders(min(self.max_p, 3), 0, len(weights)).terms
            self.sample = estimate(self.sample, False, bridge, weights)[1]
        self.moments = lag_moments(self.sample, self.widest, weights).by_site
        widest = solve_subset(self.moments, self.sample.counts, np.arange(len(self.widest)))
        self.redundancy = _redundancy(self._errors(self.widest, widest.coefs))
        # Large sites dominate a pooled fit, so there are in effect fewer of them.
        variance = widest.site_variance / (widest.site_variance.max() or 1)
        spread = self.sample.counts @ variance**2 * self.redundancy
        self.n_cells = max((self.sample.counts @ variance) ** 2 / spread if spread else 0, 8)
        self.noise_floor = 1e-14 * self.moments[:, -1, -1].sum() / max(self.sample.counts.sum(), 1)

    def run(self, spaces: list[int]) -> tuple[Candidate, list[Candidate]]:
        """The chosen candidate, and all that were tried."""
        grid = [Orders(p, 0, space) for p in range(1, self.max_p + 1) for space in spaces]
        tried = {orders: self._fit(orders.terms) for orders in [Orders(0, 0, 0), *grid]}
        space = min(grid, key=lambda orders: tried[orders].bic).space if grid else 0
        moves = [Orders(p, 1, s) for p in (0, 1) for s in {space, spaces[-1]}]
        while moves := sorted({m for m in moves if m not in tried and self._allows(m)}):
            fits = Parallel(self.n_jobs, prefer="threads")(
                delayed(self._fit)(m.terms) for m in moves
            )
            tried |= dict(zip(moves, fits, strict=True))
            p, q, space = min((o for o in tried if o.q), key=lambda o: _rank(tried[o]))
            moves = [Orders(p + i, q + j, space) for i, j in ((1, 0), (-1, 0), (0, 1), (0, -1))]
            moves += [Orders(p, q, other) for other in spaces]
        ranked = sorted(tried.values(), key=_rank)
        # Only AR candidates that might win are worth the check. The one without terms passes it.
        stable = (c for c in (self._judged(self._prune(c)) for c in ranked) if c.sound)
        best = self._checked(next(stable))
        checked = [best]
        # Stage three: if the best leaves structure behind, a near rival that does not is better.
        for rival in ranked[1:_FINALISTS] if best.pvalue < 0.01 else []:
            checked.append(self._checked(self._judged(self._prune(rival))))
            if checked[-1].pvalue >= 0.05 and checked[-1].sound:
                best = checked[-1]
                break
        others = [c for c in ranked if all(c.terms != done.terms for done in checked)]
        return best, [best, *(c for c in checked if c is not best), *others]

    def _allows(self, orders: Orders) -> bool:
        highest_p = min(self.max_p, _HIGHEST_P_WITH_MA)
        return 0 <= orders.p <= highest_p and 1 <= orders.q <= self.max_q

    def _fit(self, terms: list[Term], start: Array | None = None) -> Candidate:
        sample, sound = self.sample, True
        if any(term.is_ma for term in terms):
            solution = minimise(sample, terms, self.weights, _STEPS_PER_CANDIDATE, start)
            model = terms, solution.coefs, self.weights, sample.active
            sound = solution.converged and is_stable(*model, True) and is_stable(*model, False)
        else:
            kept = np.array([self.widest.index(term) for term in terms], dtype=int)
            solution = solve_subset(self.moments, sample.counts, kept)
        variance = max(solution.variance, self.noise_floor, np.finfo(float).tiny)
        bic = self.n_cells * np.log(variance) + len(terms) * np.log(self.n_cells)
        return Candidate(terms, solution, float(bic), sound)

    def _prune(self, candidate: Candidate) -> Candidate:
        """Drop the least significant term for as long as that lowers the BIC."""
        while candidate.terms:
            coefs, spread = candidate.solution.coefs, np.diag(candidate.solution.covariance)
            wald = np.divide(coefs**2, spread, out=np.zeros(len(coefs)), where=spread > 0)
            weakest = int(np.argmin(wald))
            rest = [term for k, term in enumerate(candidate.terms) if k != weakest]
            if wald[weakest] > 3 * self.redundancy * np.log(self.n_cells):
                break
            smaller = self._fit(rest, np.delete(coefs, weakest))
            if _rank(smaller) > _rank(candidate):
                break
            candidate = smaller
        return candidate

    def _judged(self, candidate: Candidate) -> Candidate:
        model = candidate.terms, candidate.solution.coefs, self.weights, self.sample.active
        return replace(candidate, sound=candidate.sound and not is_explosive(*model))

    def _checked(self, candidate: Candidate) -> Candidate:
        errors = self._errors(candidate.terms, candidate.solution.coefs)
        lags = min(10, len(errors) // 4)
        if not lags:
            return candidate
        check = portmanteau(errors, self.weights, lags, len(candidate.terms))
        return replace(candidate, pvalue=check.pvalue)

    def _errors(self, terms: list[Term], coefs: Array) -> Array:
        sample = self.sample
        pieces = forecast_pieces(terms, coefs, self.weights, np.ones(1))
        operator = flatten([pieces], len(sample.active), sample.active)
        errors = sample.values - filter_rows(operator, sample.values, n_quiet=sample.first)[0]
        return (errors if sample.cell_weights is None else errors * sample.cell_weights)[
            sample.first :
        ]


def _redundancy(errors: Array) -> float:
    """How many sites tell as much as one independent site, given the shocks that they share."""
    norms = np.linalg.norm(errors, axis=0)
    varying = np.flatnonzero(norms > 0)
    if len(varying) < 2:
        return 1.0
    sites = varying[:: 1 + len(varying) // 200]
    unit = errors[:, sites] / norms[sites]
    squares = (unit.T @ unit)[np.triu_indices(len(sites), 1)] ** 2
    chance = 1 / max(errors.any(axis=1).sum(), 1)
    return float(1 + (len(varying) - 1) * max(squares.mean() - chance, 0))


def _rank(candidate: Candidate) -> tuple[bool, float]:
    return not candidate.sound, candidate.bic
