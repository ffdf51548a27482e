"""Fitting the basis of a block of series: decompose, choose components, refill gaps, repeat."""

from dataclasses import dataclass

import numpy as np

from skspacetime._core.typing import Array
from skspacetime.ssa import _rules as rules
from skspacetime.ssa._imputation import refine_fill, rough_fill
from skspacetime.ssa._solvers import eigenpairs, total_energy

_MOST_REFILLS = 8
_SETTLED = 0.005  # a change of the filled series, as a share of its deviation


@dataclass(frozen=True)
class Choices:
    """The checked parameters."""

    rule: str  # "count", "energy", "chi2", "gaussian" or "periodogram"
    amount: float  # the count, or the share of the energy
    n_stored: int
    lanczos: bool
    alpha: float
    fallback_share: float
    max_frequency: float


def decompose_block(series: Array, windows: Array, means: Array, how: Choices) -> dict[str, Array]:
    """Arrays with one entry per series, under the names of the fitted attributes."""
    missing = np.isnan(series)
    unit = np.fmax(np.fmax.reduce(series, axis=1), -np.fmin.reduce(series, axis=1))
    unit = np.where(unit > 0, unit, 1)[:, None]
    series = rough_fill(series / unit, means / unit[:, 0])
    count = how.n_stored if how.lanczos else None
    values, vectors = eigenpairs(series, windows, count)
    found = _choose(series, missing, windows, values, vectors, how)
    selected = found["selected_"]

    unsettled = np.flatnonzero(missing.any(axis=1))
    for _ in range(_MOST_REFILLS):
        if not unsettled.size:
            break
        guess, sizes = series[unsettled], windows[unsettled]
        basis = keep_selected(vectors[unsettled], selected[unsettled])
        series[unsettled] = filled = refine_fill(guess, missing[unsettled], basis, sizes, steps=6)
        energies, basis = eigenpairs(filled, sizes, count)
        values[unsettled, : basis.shape[1]] = energies
        vectors[unsettled, : basis.shape[1], : basis.shape[2]] = basis
        unsettled = unsettled[(filled - guess).std(axis=1) > _SETTLED * filled.std(axis=1) + 1e-12]

    stored = max(how.n_stored, _extent(selected))
    values, vectors = values[:, :stored], vectors[:, :stored].copy()
    return found | {
        "selected_": selected[:, :stored],
        "singular_values_": np.sqrt(values) * unit,
        "energy_shares_": values / np.maximum(total_energy(series, windows), 1e-300)[:, None],
        "eigenvectors_": vectors,
    }


def keep_selected(vectors: Array, selected: Array) -> Array:
    """The vectors up to the last one that any series uses, with zeros for those not selected."""
    extent = _extent(selected)
    return vectors[:, :extent] * selected[:, :extent, None]


def _extent(selected: Array) -> int:
    return 1 + int(np.flatnonzero(selected.any(axis=0)).max(initial=0))


def _choose(
    series: Array, missing: Array, windows: Array, values: Array, vectors: Array, how: Choices
) -> dict[str, Array]:
    """``counts`` is 0 where a rule decides nothing, and the energy share takes over."""
    found, places = {}, np.arange(values.shape[1])
    total, stored = total_energy(series, windows), vectors[:, : how.n_stored]
    selected = np.zeros(values.shape, dtype=bool)
    counts = np.full(len(series), int(how.amount))
    if how.rule == "energy":
        counts = rules.count_by_energy(values, how.amount * total)
    elif how.rule == "chi2":
        tests = rules.leading_tests(series, missing, stored, windows)
        found = dict(zip(("distribution_", "chi2_", "chi2_pvalues_"), tests, strict=True))
        counts = rules.count_by_leading_tests(found["chi2_pvalues_"], windows, how.alpha)
    elif how.rule == "gaussian":
        statistics, pvalues = rules.residual_tests(series, missing, vectors, windows)
        found = {"chi2_": statistics, "chi2_pvalues_": pvalues}
        counts = rules.count_by_residual_tests(pvalues, windows, how.alpha)
    elif how.rule == "periodogram":
        slow = rules.low_frequency_shares(stored, windows, how.max_frequency)
        selected[:, : how.n_stored] = slow >= 0.5
    rule = np.full(len(series), how.rule, dtype=object)
    if (undecided := (counts == 0) & ~selected.any(axis=1)).any():
        # Of the energy about the mean: the level of load alone is often 90% of the whole.
        varying = total_energy(series - series.mean(axis=1, keepdims=True), windows)
        fallback = rules.count_by_energy(values, total - (1 - how.fallback_share) * varying)
        counts, rule[undecided] = np.where(undecided, fallback, counts), "energy"
    rule[(counts > len(places)) & (len(places) < windows)] = "limit"
    selected |= places < np.minimum(counts, windows)[:, None]
    return found | {"selected_": selected, "rule_": rule}
