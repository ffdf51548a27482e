"""Measuring a model's errors, for its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skspacetime._core.dependence import Dependence, learn_from_paths
from skspacetime._core.quantiles import error_quantiles, normal_scores
from skspacetime._core.rows import Rows
from skspacetime._core.sites import count
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.growth import at_leads
from skspacetime._series.holdout import LEAST_HELD_OUT
from skspacetime._series.intervals import (
    LARGEST_SURPRISE,
    Calibration,
    drivers,
    gaps_after,
    height_of,
    recent_errors,
    recent_factor,
    relative_to,
)
from skspacetime._series.profiles import fit_profiles

CALIBRATED = "calibrated", "auto"
"""With "auto", a model that has too few rows to hold some out keeps its own intervals."""

MEASURED_LEADS = 48

_MOST_POOLED = 40_000
_PRIOR_ERRORS = 40.0  # a site's own errors outweigh what is expected of it from this many on
_PRIOR_SHAPE = 100.0  # likewise for the shape of the errors at one height
_LEANING_ROWS = 50
_HEIGHTS = 0.12, 0.5, 0.88  # as quantiles of the values
_SLOPE_DOUBT = 0.25  # before any error is seen
_RECENT_SLOPES = 0.7, 1.0  # a change of the noise must be followed, whether or not one was seen
_LARGEST_MISS = 10.0  # in expected sizes, as far as the slopes are concerned
_CONTRAST_DOUBT, _MOST_CONTRAST = 0.25, 2.0
_SPARSE_SHARE = 1 / 3  # of zeros, at a site whose errors are also over half its mean
_ROWS_FOR_DOUBLE = 400  # after so few, a bound may lie two ranges off; after many more, one
_STEPS = 5


@dataclass(frozen=True)
class HeldOut:
    """A twin's errors on rows that it had not seen. Origins are the last rows known."""

    origins: Array
    paths: Array  # (leads, origins, sites)
    tracked: Array  # (rows, sites): those that the recent error follows
    first: int  # the first row that was held out
    tracked_lead: int | None = None  # if they are held-out errors too, and add to that lead's
    are_relative: bool = False


def usual_errors(sizes: Array, usual: Array, rows: Rows, periods: Sequence[int]) -> Calibration:
    """A calibration that knows each site's ``usual`` error, and how ``sizes`` vary with the day."""
    relative = np.minimum(relative_to(sizes, usual), LARGEST_SURPRISE) - 1
    unset = np.zeros(0)
    return Calibration(
        size=unset,
        quantiles=unset,
        deviation=unset,
        usual=usual,
        profiles=fit_profiles(relative, rows.clock, periods[:1])[0],
        n_training=rows.start + len(rows),
        period=min(periods, default=0),
    )


def measure_leads(
    calibration: Calibration, rows: Rows, held: HeldOut
) -> tuple[Calibration, Dependence]:
    """Complete it with the sizes, slopes and quantiles by lead, and learn how errors go together.

    Each is measured at a few leads, from the errors of those nearest, and runs straight between.
    """
    calibration = calibration.copy()
    calibration["level"] = column_means(abs(rows.values)) * (not held.are_relative)
    heights = height_of(calibration, rows.values[held.first :])
    heights = np.quantile(np.r_[heights[~np.isnan(heights)], 0], _HEIGHTS)
    calibration["heights"] = heights + 1e-3 * np.arange(len(heights))
    is_sparse = (rows.values == 0).sum(axis=0) > _SPARSE_SHARE * count(rows.values.T)
    is_sparse &= calibration["usual"] > calibration["level"] / 2
    if is_sparse.any() and not is_sparse.all():
        calibration["pool"] = is_sparse.astype(np.intp)
    if not held.are_relative:
        calibration["farthest"] = _farthest(rows.values, held.paths)
    n_leads = max(len(held.paths), held.tracked_lead or 1)
    knots = np.unique(np.geomspace(1, n_leads, 1 + int(np.log2(n_leads))).round())
    leads = np.arange(1, n_leads + 1)
    nearest = abs(np.log(leads[:, None] / knots)).argmin(axis=1)
    recent = recent_errors(calibration, np.ones(len(calibration["usual"])), rows, held.tracked)
    known = calibration, rows, held, recent_factor(recent), gaps_after(0, rows)
    sizes, slopes, quantiles, means = [calibration["usual"]], [], [], []
    contrasts, scores = [np.ones(len(sizes[0]))], np.full(held.paths.shape, np.nan)
    with np.errstate(all="ignore"):
        for place in range(len(knots)):
            near = leads[nearest == place]
            errors, each, n_origins = _errors_at(*known, near)
            slopes.append(_slopes(abs(errors), each, n_origins))
            first, *parts = map(np.multiply, slopes[-1], each)
            pattern = np.broadcast_to(sum(parts), errors.shape)
            contrasts.append(_contrasts(abs(errors) / np.exp(first), pattern, n_origins))
            scale = np.exp(first + contrasts[-1] * pattern)
            size = _shrunk_size(abs(errors) / scale, sizes[-1], n_origins)
            sizes.append(np.maximum(size, sizes[-1]) if place else size)
            scaled = np.where(sizes[-1] > 0, errors / scale / sizes[-1], np.nan)
            height = each[2] + each[3]
            table, mean, own = _pooled_shapes(calibration, scaled, scale, height, n_origins)
            means.append(mean)
            on_paths = near[near <= len(scores)] - 1
            own = own[: len(on_paths) * len(held.origins)]
            scores[on_paths] = own.reshape(-1, *scores.shape[1:]) if own.size else 0
            # Few separate paths tell little of their spread, so allow for that as Student's t does.
            quantiles.append(table * np.sqrt(1 + 2 * knots[place] / (len(rows) - held.first)))

    def by_lead(at_knots: list[Array]) -> Array:
        flat = at_leads(np.log(knots), np.reshape(at_knots, (len(knots), -1)), np.log(leads))
        return flat.reshape(len(leads), *at_knots[0].shape)

    calibration["size"], calibration["slopes"] = by_lead(sizes[1:]), by_lead(slopes)
    calibration["quantiles"] = by_lead(quantiles).swapaxes(0, 1)
    calibration["mean"] = by_lead(means)
    calibration["contrast"] = by_lead(contrasts[1:]).astype(np.float32)
    return calibration, learn_from_paths(scores, sizes[-1])


def _farthest(values: Array, errors: Array) -> Array:
    """Somewhat more than each site's whole range, since a product of factors can be far more."""
    span = np.fmax.reduce(values) - np.fmin.reduce(values)
    span = np.fmax(span, np.fmax.reduce(abs(errors), axis=(0, 1), initial=0))
    margin = 1 + np.sqrt(_ROWS_FOR_DOUBLE / np.maximum(count(values.T), 1))
    return np.where(span > 0, margin * span, np.inf)


def _errors_at(
    calibration: Calibration, rows: Rows, held: HeldOut, recent: Array, gaps: Array, near: Array
) -> tuple[Array, list[Array], int]:
    """(cases, sites) errors at these leads, their drivers, and how many are about independent."""
    on_paths = near[near <= len(held.paths)]
    leads, origins = np.repeat(on_paths, len(held.origins)), np.tile(held.origins, len(on_paths))
    errors = held.paths[on_paths - 1].reshape(-1, rows.values.shape[1])
    if held.tracked_lead is not None and held.tracked_lead in near:
        targets = np.arange(max(held.first, held.tracked_lead), len(rows))
        leads = np.r_[leads, np.full(len(targets), held.tracked_lead)]
        origins = np.r_[origins, targets - held.tracked_lead]
        errors = np.vstack([errors, held.tracked[targets]])
    targets = np.minimum(origins + leads, len(rows) - 1)
    deviation, sites = calibration["deviation"], np.arange(errors.shape[1])
    if len(deviation):
        errors = errors / relative_to(
            deviation[leads[:, None] - 1 + gaps[origins], sites], deviation[leads - 1]
        )
    errors = np.where(np.isinf(errors), np.nan, errors)
    each = drivers(calibration, rows.clock[targets], rows.values[targets] - errors, recent[origins])
    return errors, each, len(np.unique(targets))


def _pooled_shapes(
    calibration: Calibration, errors: Array, scale: Array, height: Array, n_targets: int
) -> tuple[Array, Array, Array]:
    """Apart for the sparse sites, whose rare events would stretch the tails of all."""
    if "pool" not in calibration:
        return _shapes(calibration, errors, scale, height, n_targets)
    tables, means, scores = [], [], np.empty(errors.shape)
    for own in calibration["pool"] == [[0], [1]]:
        some = errors[:, own], scale[:, own], height[:, own]
        table, mean, scores[:, own] = _shapes(calibration, *some, n_targets)
        tables.append(table)
        means.append(mean)
    return np.stack(tables, axis=1), np.array(means), scores


def _shapes(
    calibration: Calibration, errors: Array, scale: Array, height: Array, n_targets: int
) -> tuple[Array, Array, Array]:
    """By height, the quantiles and mean of errors of about unit size; and their normal scores."""
    seen, heights = ~np.isnan(errors), calibration["heights"]
    if seen.sum() < LEAST_HELD_OUT // 2:
        tables = np.tile(error_quantiles(_gaussian_errors())[:, None], len(heights))
        return tables, np.zeros(len(heights)), errors
    weights = np.broadcast_to(scale, errors.shape)
    # In a short stretch errors lean to one side by chance.
    trust = 1 / (1 + (_LEANING_ROWS / n_targets) ** 2)

    def shape_of(chosen: Array) -> Array:
        some = errors[chosen]
        mean = np.average(some, weights=weights[chosen])
        some = some[:: 1 + len(some) // (5 * _MOST_POOLED)]
        mirrored = error_quantiles(np.r_[some, -some])
        return np.r_[trust * error_quantiles(some) + (1 - trust) * mirrored, trust * mean]

    nearest, pooled = np.searchsorted((heights[1:] + heights[:-1]) / 2, height), shape_of(seen)
    shapes, scores = [], np.full(errors.shape, np.nan)
    for place in range(len(heights)):
        chosen = seen & (nearest == place)
        n_own = chosen.mean() * n_targets * errors.shape[1]
        own = shape_of(chosen) if n_own else pooled
        shapes.append((n_own * own + _PRIOR_SHAPE * pooled) / (n_own + _PRIOR_SHAPE))
        scores[chosen] = normal_scores(shapes[-1][:-1], errors[chosen])
    return np.array(shapes).T[:-1], np.array(shapes)[:, -1], scores


def _slopes(sizes: Array, each: list[Array], n_targets: int) -> Array:
    """A regression of the sizes with a logarithmic link, in which each site has its own scale."""
    some = slice(None, None, 1 + sizes.size // _MOST_POOLED)
    x = np.nan_to_num([np.broadcast_to(driver, sizes.shape)[some] for driver in each])
    sizes, prior = sizes[some], 1.0 * (np.arange(len(each)) < 2)
    seen = ~np.isnan(sizes) & (np.nansum(sizes, axis=0) > 0)
    if not seen.any():
        return prior
    flat = (x - (x * seen).sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=0), 1))[:, seen]
    # Errors of neighbouring rows and sites repeat each other, so they count for far fewer.
    worth = min(n_targets * np.sqrt(sizes.shape[1]) / 3 / seen.sum(), 1)
    ridge, slopes = np.eye(len(each)) / _SLOPE_DOUBT**2, prior
    for _ in range(_STEPS):
        scaled = sizes / np.exp(np.tensordot(slopes, x, axes=1))
        misses = np.minimum((scaled / column_means(scaled))[seen], _LARGEST_MISS) - 1
        pull = worth * flat @ misses - ridge @ (slopes - prior)
        slopes = slopes + np.clip(np.linalg.solve(worth * flat @ flat.T + ridge, pull), -0.5, 0.5)
        slopes[0] = np.clip(slopes[0], *_RECENT_SLOPES)
    return slopes


def _contrasts(sizes: Array, pattern: Array, n_targets: int) -> Array:
    """How strongly each site's errors follow the pattern of all, by the same regression.

    Those of a site that closes at night do more than most, and those of a sparse one hardly at all.
    """
    seen = np.isfinite(sizes + pattern) & (np.nansum(sizes, axis=0) > 0)
    sizes, pattern = np.where(seen, sizes, np.nan), np.where(seen, pattern, np.nan)
    pattern = pattern - column_means(pattern)
    worth, contrasts = n_targets / 3 / len(sizes), np.ones(sizes.shape[1])
    precision = worth * np.nansum(pattern**2, axis=0) + _CONTRAST_DOUBT**-2
    for _ in range(_STEPS):
        scaled = sizes / np.exp(contrasts * pattern)
        misses = scaled / column_means(scaled) - 1
        pull = worth * np.nansum(pattern * misses, axis=0) - (contrasts - 1) / _CONTRAST_DOUBT**2
        contrasts = np.clip(contrasts + np.clip(pull / precision, -0.5, 0.5), 0, _MOST_CONTRAST)
    return contrasts


def _shrunk_size(sizes: Array, expected: Array, n_targets: int) -> Array:
    """Mean sizes per site, drawn toward the expected ones where a site has few errors."""
    n_own, mean = (~np.isnan(sizes)).mean(axis=0) * n_targets, column_means(sizes)
    measured = (n_own > 0) & (expected > 0)
    factor = np.median(mean[measured] / expected[measured]) if measured.any() else 1.0
    return (n_own * mean + _PRIOR_ERRORS * (factor or 1.0) * expected) / (n_own + _PRIOR_ERRORS)


def _gaussian_errors() -> Array:
    """In units of their mean absolute value."""
    return ndtri(np.linspace(0, 1, 1002)[1:-1]) * np.sqrt(np.pi / 2)
