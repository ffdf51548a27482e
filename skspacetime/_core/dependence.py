"""How errors move together: over the sites by a few factors, and over the leads."""

from typing import NotRequired, TypedDict

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import fftconvolve, lfilter, lfiltic
from scipy.special import chdtri, ndtr, stdtrit

from skspacetime._core.sites import safe_divide
from skspacetime._core.typing import Array

_ALL_FACTORS_UP_TO, _FACTORS = 32, 16  # sites; and the factors of a larger network
_RECENT_ROWS, _RECENT_CELLS, _FEWEST_ROWS = 1000, 50_000, 100
_LARGEST_ERROR = 4.0  # in deviations, so that one shared burst does not make a factor
_PRIOR_PATHS = 3.0  # worth of belief that leads are independent
_BURST_LEADS = 24  # for which a path stays calm or wild
_HIGH_SHARE, _FEWEST_HIGH = 0.01, 100  # about where a day's peak is decided
_LEAST_BURSTY, _MOST_BURSTY = 0.03, 0.5
_TRIAL_PATHS = 2000
_GRID = np.linspace(-4, 4, 65)  # normal scores, between which slow functions are interpolated


class Dependence(TypedDict):
    loadings: Array  # (sites, factors); what they leave of a unit variance is each site's own
    scale: Array  # the size of each site's errors
    # For the first factor and for all else, the (leads, leads) correlations:
    across_leads: NotRequired[Array]
    strengths: NotRequired[Array]  # (leads, factors and the rest): their deviations, about 1
    burstiness: NotRequired[float]  # one over the degrees of freedom of a t copula over the leads


def independence(n_sites: int) -> Dependence:
    return Dependence(loadings=np.zeros((n_sites, 0), np.float32), scale=np.ones(n_sites))


def learn_from_errors(errors: Array) -> Dependence:
    """Between the sites alone, from few enough of the last errors to cost next to nothing."""
    if errors.shape[1] == 1 or not len(errors):
        return independence(errors.shape[1])
    errors = errors[-int(np.clip(_RECENT_CELLS // errors.shape[1], _FEWEST_ROWS, _RECENT_ROWS)) :]
    seen = np.isfinite(errors)
    errors = np.where(seen, errors, 0)
    scale = safe_divide(abs(errors).sum(axis=0), seen.sum(axis=0)) * np.sqrt(np.pi / 2)
    scores = np.clip(safe_divide(errors, scale), -_LARGEST_ERROR, _LARGEST_ERROR)
    return Dependence(loadings=_loadings(scores), scale=scale)


def learn_from_paths(scores: Array, scale: Array) -> Dependence:
    """From normal scores of errors, as (leads, origins, sites) with NaN where none was seen."""
    seen, scores = ~np.isnan(scores), np.nan_to_num(scores)
    scores = scores * safe_divide(np.ones(len(scale)), np.sqrt((scores**2).mean(axis=(0, 1))))
    loadings = _loadings(scores.reshape(-1, len(scale)))
    directions = safe_divide(loadings, np.linalg.norm(loadings, axis=0))
    factors = scores @ directions
    first = factors[..., :1] @ directions[:, :1].T
    rest = np.maximum((scores**2).sum(axis=2) - (factors**2).sum(axis=2), 0)
    powers = np.column_stack([(factors**2).sum(axis=1), rest.sum(axis=1)])
    powers = safe_divide(powers, seen.sum(axis=(1, 2))[:, None]) + 1e-9
    across = [_correlations(part * seen, seen) for part in (first, scores - first)]
    return Dependence(
        loadings=loadings,
        scale=scale,
        across_leads=np.array(across, dtype=np.float32),
        strengths=np.sqrt(powers / powers.mean(axis=0)).astype(np.float32),
        burstiness=_burstiness(scores[:_BURST_LEADS], seen[:_BURST_LEADS]),
    )


def mapped(dependence: Dependence, source: Array | None, slope: Array) -> Dependence:
    """For outputs that are single sites in other units, or else mixtures of all of them."""
    loadings, scale = dependence["loadings"], dependence["scale"]
    if source is not None:
        return dependence | {"loadings": loadings[source] * np.sign(slope)[:, None]}
    pull = slope.T * scale
    shared = pull @ loadings
    total = np.sqrt((shared**2).sum(axis=1) + pull**2 @ _own_shares(loadings) ** 2)
    return dependence | {"loadings": safe_divide(shared, total[:, None])}


def draw_shocks(dependence: Dependence, rng: np.random.Generator, steps: int) -> Array:
    """(steps, sites) standard normal values that are shared between sites, but not over time."""
    loadings = dependence["loadings"]
    shocks = rng.standard_normal((steps, len(loadings)))
    if not loadings.size:
        return shocks
    return (
        shocks * _own_shares(loadings)
        + rng.standard_normal((steps, loadings.shape[1])) @ loadings.T
    )


def draw_scores(
    dependence: Dependence, rng: np.random.Generator, n_paths: int, widths: Array
) -> Array:
    """(leads, paths, sites) standard normal values. ``widths`` are the intervals', by lead."""
    loadings, steps = dependence["loadings"].astype(float), len(widths)
    own, factors = (rng.standard_normal((steps, n_paths, count)) for count in loadings.shape)
    strengths = np.ones((1, loadings.shape[1] + 1))
    if "across_leads" in dependence:
        first, rest = dependence["across_leads"].astype(float)
        own, strengths = _coloured(own, rest), dependence["strengths"].astype(float)
        parts = _coloured(factors[..., :1], first), _coloured(factors[..., 1:], rest)
        factors = np.concatenate(parts, axis=2)
    else:
        own, factors = (_accumulated(part, widths) for part in (own, factors))
    strengths = strengths[np.minimum(np.arange(steps), len(strengths) - 1), None]
    alone = strengths[..., -1:] * _own_shares(loadings)
    total = np.sqrt(strengths[..., :-1] ** 2 @ loadings.T**2 + alone**2)
    scores = ((factors * strengths[..., :-1]) @ loadings.T + own * alone) / total
    for first in range(0, steps if dependence.get("burstiness") else 0, _BURST_LEADS):
        some, moods = scores[first : first + _BURST_LEADS], draw_shocks(dependence, rng, n_paths)
        some[:] = _in_bursts(some, moods, dependence["burstiness"])
    return scores


def _in_bursts(scores: Array, moods: Array, burstiness: float) -> Array:
    """Still standard normal, but each path is calm or wild by its mood, a normal value too."""
    freedom = 1 / burstiness
    scales = np.interp(moods, _GRID, np.sqrt(freedom / chdtri(freedom, ndtr(_GRID))))
    return np.interp(scores * scales, stdtrit(freedom, ndtr(_GRID)), _GRID)


def _burstiness(scores: Array, seen: Array) -> float:
    """What bunches high scores into as few paths as they were, given their correlations."""

    def paths_per_high(values: Array, n_seen: int) -> float:
        is_high = values > np.quantile(values, 1 - _HIGH_SHARE * n_seen / values.size)
        return is_high.any(axis=0).sum() / max(is_high.sum(), 1)

    if _HIGH_SHARE * seen.sum() < _FEWEST_HIGH or len(scores) < _BURST_LEADS / 4:
        return 0.0
    rng = np.random.default_rng(0)
    calm = _coloured(rng.standard_normal((len(scores), _TRIAL_PATHS)), _correlations(scores, seen))
    moods, tried = rng.standard_normal(_TRIAL_PATHS), np.linspace(1e-3, _MOST_BURSTY, 6)
    found = [paths_per_high(_in_bursts(calm, moods, each), calm.size) for each in tried]
    best = np.interp(-paths_per_high(scores, seen.sum()), -np.minimum.accumulate(found), tried)
    return float(best) * bool(best > _LEAST_BURSTY)


def _own_shares(loadings: Array) -> Array:
    return np.sqrt(np.maximum(1 - (loadings.astype(float) ** 2).sum(axis=1), 1e-6))


def _loadings(scores: Array) -> Array:
    """The leading eigenvectors of the sites' correlations, if any stands out from noise."""
    scores = safe_divide(scores, np.linalg.norm(scores, axis=0))
    n_sites, basis = scores.shape[1], None
    if n_sites > _ALL_FACTORS_UP_TO:
        basis = np.random.default_rng(0).standard_normal((n_sites, _FACTORS))
        for _ in range(2):
            basis = np.linalg.qr(scores.T @ (scores @ basis))[0]
    reduced = scores if basis is None else scores @ basis
    values, vectors = np.linalg.eigh(reduced.T @ reduced)
    # By Marchenko and Pastur, independent sites reach this much.
    if values[-1] <= 1.1 * (1 + np.sqrt(n_sites / len(scores))) ** 2:
        return independence(n_sites)["loadings"]
    loadings = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
    loadings = loadings if basis is None else basis @ loadings
    return (loadings * np.where(loadings.sum(axis=0) < 0, -1, 1)).astype(np.float32)


def _correlations(scores: Array, seen: Array) -> Array:
    flat, seen = scores.reshape(len(scores), -1), seen.reshape(len(seen), -1).astype(float)
    # Each pair of leads on the paths that have both, which need not give a valid matrix.
    sizes = flat**2 @ seen.T
    sizes = np.sqrt(sizes * sizes.T)
    pairs = seen @ seen.T
    found = safe_divide(flat @ flat.T, sizes) * pairs / (pairs + _PRIOR_PATHS)
    np.fill_diagonal(found, 1)
    values, vectors = np.linalg.eigh(found)
    valid = vectors * np.maximum(values, 1e-3) @ vectors.T
    return valid / np.sqrt(np.outer(valid.diagonal(), valid.diagonal()))


def _coloured(noise: Array, correlations: Array) -> Array:
    """Noise with these correlations along its first axis; past them, an autoregression goes on."""
    known = min(len(noise), len(correlations))
    root = np.linalg.cholesky(correlations[:known, :known])
    noise[:known] = np.tensordot(root, noise[:known], axes=1)
    if len(noise) == known or known < 2 or not noise.size:
        return noise
    order = known // 2
    by_lag = np.array([correlations.trace(lag) / known for lag in range(order + 1)])
    poles = np.r_[1, -solve_toeplitz(by_lag[:-1], by_lag[1:])]
    carried = np.array([lfiltic([1], poles, unit) for unit in np.eye(order)]).T
    start = np.tensordot(carried, noise[known - order : known][::-1], axes=1)
    noise[known:] = lfilter([np.sqrt(poles @ by_lag)], poles, noise[known:], axis=0, zi=start)[0]
    return noise


def _accumulated(noise: Array, widths: Array) -> Array:
    """As in a linear model whose intervals grow so: each lead adds a shock to the earlier ones."""
    variances = np.maximum.accumulate(np.maximum(safe_divide(widths, widths.max()), 1e-6) ** 2)
    weights = np.sqrt(np.diff(variances, prepend=0))[:, None, None]
    if not noise.size or not weights[1:].any():
        return noise
    return fftconvolve(noise, weights, axes=0)[: len(noise)] / np.sqrt(variances)[:, None, None]
