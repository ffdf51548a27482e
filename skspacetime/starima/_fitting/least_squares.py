"""Minimising the conditional sum of squares: a direct solve for AR, Gauss-Newton otherwise."""

from dataclasses import dataclass, replace

import numpy as np

from skspacetime._core.blocks import blocks
from skspacetime._core.sampling import spread_evenly
from skspacetime._core.threads import map_in_threads
from skspacetime._core.typing import Array
from skspacetime._core.weights import Weights
from skspacetime.starima._fitting.moments import Moments, Sample, lag_moments, site_moments
from skspacetime.starima._process.terms import Term

# The last step is one below a tenth of a standard error, or one that hardly lowers the sum.
_LAST_STEP = 1e-2
_LAST_GAIN = 1e-5
_LAST_GAIN_OF_A_START = 3e-4
_CELLS_FOR_A_START = 40_000
_CELLS_WORTH_A_COPY = 1_000_000
_SECANT_PAIRS = 4
_START_SPANS = 8
_SETTLING_ROWS = 4
_ENOUGH_STRETCHES = 30  # with fewer, their spread may be far too small by chance


@dataclass(frozen=True)
class Solution:
    coefs: Array
    moments: Array  # per site, at ``coefs``; see ``site_moments``
    counts: Array
    converged: bool = True
    n_iter: int = 1
    over_time: Moments | None = None  # for the standard errors

    @property
    def site_variance(self) -> Array:
        return np.maximum(self.moments[:, -1, -1], 0) / np.maximum(self.counts, 1)

    @property
    def variance(self) -> float:
        return float(self.site_variance @ self.counts / max(self.counts.sum(), 1))

    @property
    def covariance(self) -> Array:
        """Of the pooled coefficients, allowing each site its own error variance."""
        gram = self.moments[:, :-1, :-1]
        bread = solve(gram.sum(axis=0), np.eye(len(self.coefs)))
        return bread @ np.tensordot(self.site_variance, gram, axes=1) @ bread

    @property
    def standard_errors(self) -> Array:
        """Allowing also for shocks that sites share, and for the bias of removing their means.

        Summed over the sites first, the scores of separate stretches of time are uncorrelated
        whatever the sites have in common (the sandwich of Driscoll and Kraay). The bias (Nickell's)
        is of order 1 / rows, and so outgrows the random error once sites outnumber rows.
        """
        variances = np.maximum(np.diag(self.covariance), 0)
        if self.over_time is None or (count := len(self.over_time.by_time)) < 2:
            return np.sqrt(variances)
        _, by_time, of_means = self.over_time
        gram, scores = by_time[:, :-1, :-1].sum(axis=0), by_time[:, :-1, -1]
        freedom = max(count - len(self.coefs), count / 2)
        shared = (solve(gram, (scores - scores.mean(axis=0)).T) ** 2).sum(axis=1) * count / freedom
        bias = solve(gram, of_means[:, :-1, -1].sum(axis=0) / max(len(of_means), 1))
        return np.sqrt(
            (shared if freedom >= _ENOUGH_STRETCHES else np.fmax(variances, shared)) + bias**2
        )


def solve(gram: Array, right: Array) -> Array:
    """Least-norm solution of normal equations, which twin or empty regressors make singular."""
    diagonal = np.diag(gram)
    scale = np.divide(1, np.sqrt(np.abs(diagonal)), out=np.zeros(len(gram)), where=diagonal > 0)
    values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
    kept = values > 1e-12 * values.max(initial=0)
    basis = vectors[:, kept] * scale[:, None]
    return (basis / values[kept]) @ (basis.T @ right)


def step_moments(moments: Array, step: Array) -> Array:
    """The moments after a step (one, or one per site) along which the residual is linear."""
    direction = np.concatenate([-step, np.ones((*step.shape[:-1], 1))], axis=-1)
    column = (moments @ direction[..., None])[..., 0]
    moved = moments.copy()
    moved[:, :, -1] = moved[:, -1, :] = column
    moved[:, -1, -1] = (column * direction).sum(axis=-1)
    return moved


def _stepped(moments: Moments, step: Array) -> Moments:
    return Moments(*(step_moments(part, step) for part in moments))


def solve_subset(moments: Array, counts: Array, kept: Array) -> Solution:
    """The pure AR model on some of the terms whose moments were taken at zero."""
    index = np.r_[kept, moments.shape[1] - 1].astype(int)
    moments = moments[:, index[:, None], index]
    total = moments.sum(axis=0)
    coefs = solve(total[:-1, :-1], total[:-1, -1])
    return Solution(coefs, step_moments(moments, coefs), counts)


def minimise(
    sample: Sample,
    terms: list[Term],
    weights: Weights,
    max_iter: int,
    start: Array | None = None,
    last_gain: float = _LAST_GAIN,
) -> Solution:
    plain = np.array([term.kind == "ar" for term in terms], dtype=bool)
    if plain.all():
        moments = lag_moments(sample, terms, weights)
        solution = solve_subset(moments.by_site, sample.counts, np.arange(len(terms)))
        return replace(solution, over_time=_stepped(moments, solution.coefs))
    if sample.values.size <= _CELLS_WORTH_A_COPY:  # or each pass would reorder a frame's values
        sample = replace(sample, values=np.ascontiguousarray(sample.values))
    if start is None:
        rough = replace(sample, by_time=False)
        short = _shortened(rough)
        if short is not None:
            start = minimise(short, terms, weights, max_iter, last_gain=_LAST_GAIN_OF_A_START).coefs
        else:
            start = np.zeros(len(terms))
            start[plain] = minimise(rough, [t for t in terms if t.kind == "ar"], weights, 1).coefs
    return _gauss_newton(sample, terms, weights, start, max_iter, last_gain)


def shrink_sites(moments: Array, counts: Array, free: Array, shrinkage: float) -> Array:
    """Each site's departure from the pooled coefficients, on the ``free`` ones."""
    departures = np.zeros((len(moments), moments.shape[1] - 1))
    gram, right = moments[:, free[:, None], free], moments[:, free, -1:]
    noise = np.maximum(moments[:, -1, -1], 0) / np.maximum(counts, 1)
    departures[:, free] = solve_sites(gram, right, counts, noise, shrinkage)[..., 0]
    return departures


def solve_sites(gram: Array, right: Array, counts: Array, noise: Array, shrinkage: float) -> Array:
    """Per-site ridge solutions, as if each site had ``shrinkage`` more rows that say zero.

    Those rows look like the pooled ones, scaled to the site's own noise.
    """
    typical = gram.sum(axis=0) / max(counts.sum(), 1)
    diagonal = np.diag(typical)
    scale = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(diagonal)), where=diagonal > 0)
    scaling, eye = scale * scale[:, None], np.eye(len(scale))
    mean_noise = noise @ counts / max(counts.sum(), 1)
    strength = shrinkage * (noise / mean_noise if mean_noise > 0 else np.ones(len(noise)))
    prior, ends = typical * scaling + 0.01 * eye, np.arange(len(scale))

    def solve_block(sites: slice) -> Array:
        system = gram[sites] * scaling
        floor = 1e-11 * np.trace(system, axis1=1, axis2=2)
        system += strength[sites, None, None] * prior
        system[:, ends, ends] += np.where(floor > 0, floor, 1)[:, None]
        return np.linalg.solve(system, right[sites] * scale[:, None]) * scale[:, None]

    return np.concatenate(map_in_threads(solve_block, blocks(len(gram), typical.size, 200_000)))


def _shortened(sample: Sample) -> Sample | None:
    """Spans that make up an eighth of a large sample, on which the early iterations are cheap."""
    n_rows, n_sites = sample.values.shape
    length, unsettled = n_rows // (8 * _START_SPANS), sample.first + _SETTLING_ROWS
    if _START_SPANS * length * n_sites < _CELLS_FOR_A_START or length < 4 * unsettled:
        return None
    starts = spread_evenly(_START_SPANS, n_rows - length)
    rows = (starts[:, None] + np.arange(length)).ravel()
    counted = np.tile(np.arange(length) >= unsettled, len(starts))[:, None]
    weights = np.ones(n_sites) if sample.cell_weights is None else sample.cell_weights[rows]
    return replace(sample, values=sample.values[rows], cell_weights=counted * weights)


def _gauss_newton(
    sample: Sample,
    terms: list[Term],
    weights: Weights,
    coefs: Array,
    max_iter: int,
    last_gain: float,
) -> Solution:
    def evaluate(at: Array) -> tuple[Moments, Array]:
        moments = site_moments(sample, terms, at, weights)
        with np.errstate(all="ignore"):
            return moments, moments.by_site.sum(axis=0)

    def solution(converged: bool, n_iter: int) -> Solution:
        return Solution(coefs, moments.by_site, sample.counts, converged, n_iter, moments)

    moments, total = evaluate(coefs)
    if not np.isfinite(total).all():
        coefs = coefs * [not term.is_ma for term in terms]
        moments, total = evaluate(coefs)
    n_cells = max(sample.counts.sum(), 1)
    secants: list[tuple[Array, Array]] = []
    damping = 0.0
    for iteration in range(1, max_iter + 1):
        gram, slope, squares = total[:-1, :-1], total[:-1, -1], total[-1, -1]
        step = solve(_with_secants(gram, secants) + damping * np.diag(np.diag(gram)), slope)
        if slope @ solve(gram, slope) <= max(_LAST_STEP / n_cells, last_gain) * squares:
            # Along a ridge even that step may be long, and then it cannot be taken unchecked.
            step = step * (np.abs(step).max() < 0.02)
            coefs, moments = coefs + step, _stepped(moments, step)
            return solution(True, iteration)
        trial, trial_total = evaluate(coefs + step)
        if np.isfinite(trial_total).all() and trial_total[-1, -1] < squares:
            secants = [*secants, (step, slope - trial_total[:-1, -1])][-_SECANT_PAIRS:]
            coefs, moments, total = coefs + step, trial, trial_total
            damping = damping / 10 if damping > 1e-6 else 0.0
        elif np.abs(step).max() < 1e-9:  # at the limit of rounding, as on noiseless data
            return solution(True, iteration)
        else:
            secants, damping = [], max(10 * damping, 1e-3)
    return solution(False, max_iter)


def _with_secants(gram: Array, secants: list[tuple[Array, Array]]) -> Array:
    """Add the curvature that Gauss-Newton leaves out, as the last few steps have shown it."""
    for step, change in secants:
        expected = gram @ step
        if 0.2 * (step @ expected) < step @ change < 5 * (step @ expected):
            gram = gram + np.outer(change / (step @ change), change)
            gram = gram - np.outer(expected / (step @ expected), expected)
    return gram
