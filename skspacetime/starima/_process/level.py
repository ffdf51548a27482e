"""The deterministic part of the model: site means, drift, seasonal profile and covariates."""

import math
from typing import Any, TypedDict

import numpy as np
from scipy.signal import lfilter

from skspacetime._core.blocks import blocks
from skspacetime._core.rows import Rows
from skspacetime._core.table import column_means
from skspacetime._core.typing import Array
from skspacetime._series.profiles import profile_at
from skspacetime.starima._process.operators import apply_polynomial

_BLOCK_CELLS = 2_000_000


class Level(TypedDict):
    mean: Array
    drift: Array  # the mean of the differenced series
    drift_shape: tuple[int, float]  # the power of time and its factor, whose difference is 1
    profiles: list[Array]
    exog_mean: Array
    exog_coef: Array  # (covariates, sites)


def drift_shape(d: int, seasonal_d: int, period: int) -> tuple[int, float]:
    return d + seasonal_d, 1 / (math.factorial(d + seasonal_d) * period**seasonal_d)


def level_at(level: Level, rows: Rows, with_profile: bool = True) -> Array:
    """Shaped like the rows, or one value per site if it does not vary."""
    total = level["mean"]
    if level["drift"].any():
        power, factor = level["drift_shape"]
        time = np.arange(rows.start, rows.start + len(rows), dtype=float)[:, None]
        total = total + level["drift"] * factor * time**power
    if with_profile and level["profiles"]:
        total = total + profile_at(level["profiles"], rows.clock)
    if level["exog_coef"].size:
        total = total + centred_exog(level, rows) @ level["exog_coef"]
    return total


def centred_exog(level: Level, rows: Rows) -> Array:
    """A covariate that is missing counts as its training mean."""
    return np.nan_to_num(rows.exog - level["exog_mean"])


def varying_sites(values: Array) -> Array:
    """Which columns are not constant. A few rows settle most."""
    varying = np.zeros(values.shape[1], dtype=bool)
    for rows in (values[:: max(1, len(values) // 16)], values):
        open_sites = np.flatnonzero(~varying)
        part = rows[:, open_sites]
        varying[open_sites] = np.fmax.reduce(part, axis=0) > np.fmin.reduce(part, axis=0)
    return varying


def site_means(values: Array, complete: bool, varying: Array) -> Array:
    if not complete:
        return column_means(values)
    return np.where(varying, np.ones(len(values)) @ values / len(values), values[0])


def regress_on_exog(
    values: Array, exog: Array, ar: Array, ma: Array, with_constant: bool
) -> tuple[Array, Array]:
    """Per-site coefficients and standard errors, after whitening both sides by ``ar / ma``.

    With the site's own filter this is generalised least squares. Spatial terms are left out of
    the filter, which costs a little efficiency and no bias.
    """
    n_exog = exog.shape[1]
    design = apply_polynomial(ar, exog)
    if with_constant:
        design = np.column_stack([design, np.ones(len(design))])
    norms = np.linalg.norm(design, axis=0)
    scale = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
    coefs, errors = np.empty((2, design.shape[1], values.shape[1]))
    for sites in blocks(values.shape[1], design.size, _BLOCK_CELLS):
        target = apply_polynomial(ar, values[:, sites]).T[..., None]
        seen = ~np.isnan(target)
        whitened: Any = [np.nan_to_num(target), design * scale * seen]
        y, x = (lfilter([1.0], ma, part, axis=1) * seen for part in whitened)
        inverse = np.linalg.pinv(x.transpose(0, 2, 1) @ x, rcond=1e-12, hermitian=True)
        solution = inverse @ (x.transpose(0, 2, 1) @ y)
        variance = ((y - x @ solution) ** 2).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        coefs[:, sites] = (solution[..., 0] * scale).T
        errors[:, sites] = (np.sqrt(np.abs(inverse.diagonal(0, 1, 2)) * variance) * scale).T
    return coefs[:n_exog], errors[:n_exog]
