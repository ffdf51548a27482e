"""Fitting the basis of a block of series: decompose, choose components, refill gaps, repeat."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skspacetime._core.blocks import blocks
from skspacetime._core.sampling import spread_evenly
from skspacetime._core.typing import Array
from skspacetime.ssa import _rules as rules
from skspacetime.ssa._hankel import window_products
from skspacetime.ssa._imputation import refine_fill, rough_fill
from skspacetime.ssa._red_noise import stands_out
from skspacetime.ssa._solvers import eigenpairs, joint_eigenpairs, total_energy

_MOST_REFILLS = 8
_VOTERS = 32
_SETTLED = 0.005  # a change of the filled series, as a share of its deviation


@dataclass(frozen=True)
class Choices:
    """The checked parameters."""

    rule: str
    amount: float  # the count, or the share of the energy
    n_stored: int
    lanczos: bool
    alpha: float
    fallback_share: float
    max_frequency: float
    joint: bool


def decompose_block(series: Array, windows: Array, means: Array, how: Choices) -> dict[str, Array]:
    """Arrays with one entry per series, under the names of the fitted attributes."""
    missing = np.isnan(series)
    unit = np.fmax(np.fmax.reduce(series, axis=1), -np.fmin.reduce(series, axis=1))
    unit = np.where(unit > 0, unit, 1)[:, None]
    series = rough_fill(series / unit, means / unit[:, 0])
    count = how.n_stored if how.lanczos else None
    values, vectors = eigenpairs(series, windows, count)
    found = _choose(
        _Spectrum(series, missing, windows, values, vectors, _energies(series, windows)), how
    )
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


def decompose_jointly(
    series: Array, windows: Array, means: Array, how: Choices
) -> dict[str, Array]:
    """The same with one basis for all. A rule that judges single series is put to a vote."""
    missing, window, unit = np.isnan(series), int(windows[0]), np.nanmax(abs(series)) or 1.0
    series = rough_fill(series / unit, means / unit)
    count, voters = how.n_stored if how.lanczos else None, spread_evenly(_VOTERS, len(series))
    values, vectors = joint_eigenpairs(series, window, count)

    def each(one: Array, n_series: int = len(series)) -> Array:
        return np.broadcast_to(one, (n_series, *one.shape[1:]))

    shared = (each(part, len(voters)) for part in (values, vectors, _pooled(series, windows)))
    votes = _choose(_Spectrum(series[voters], missing[voters], windows[voters], *shared), how)
    selected, rule = votes.pop("selected_").mean(axis=0, keepdims=True) >= 0.5, votes.pop("rule_")
    gappy = np.flatnonzero(missing.any(axis=1))
    for _ in range(_MOST_REFILLS if gappy.size else 0):
        basis, before = keep_selected(vectors, selected), series[gappy]
        for block in blocks(len(gappy), series.shape[1]):
            some = gappy[block]
            known = missing[some], each(basis, len(some)), windows[some]
            series[some] = refine_fill(series[some], *known, steps=6)
        values, vectors = joint_eigenpairs(series, window, count)
        if (series[gappy] - before).std() <= _SETTLED * before.std(axis=1).mean() + 1e-12:
            break

    found, stored = {}, slice(max(how.n_stored, _extent(selected)))
    for name, tests in votes.items():
        blank = "" if tests.dtype == object else np.nan
        found[name] = np.full((len(series), *tests.shape[1:]), blank, dtype=tests.dtype)
        found[name][voters] = tests
    shares = values / max(_pooled(series, windows)[0, 0], 1e-300)
    return found | {
        "rule_": np.full(len(series), Counter(rule).most_common(1)[0][0], dtype=object),
        "selected_": each(selected[:, stored]),
        "singular_values_": each(np.sqrt(values[:, stored]) * unit),
        "energy_shares_": each(shares[:, stored]),
        "eigenvectors_": each(vectors[:, stored]),
    }


def _energies(series: Array, windows: Array) -> Array:
    """(series, 2): the whole, and that about the mean."""
    centred = series - series.mean(axis=1, keepdims=True)
    return np.c_[total_energy(series, windows), total_energy(centred, windows)]


def _pooled(series: Array, windows: Array) -> Array:
    return _energies(series, windows).sum(axis=0, keepdims=True)


def keep_selected(vectors: Array, selected: Array) -> Array:
    """The vectors up to the last one that any series uses, with zeros for those not selected."""
    extent = _extent(selected)
    return vectors[:, :extent] * selected[:, :extent, None]


def _extent(selected: Array) -> int:
    return 1 + int(np.flatnonzero(selected.any(axis=0)).max(initial=0))


class _Spectrum(NamedTuple):
    series: Array
    missing: Array
    windows: Array
    values: Array
    vectors: Array
    energies: Array

    def leading(self, counts: Array) -> Array:
        return np.arange(self.values.shape[1]) < np.minimum(counts, self.windows)[:, None]


_Decision = tuple[Array, dict[str, Array]]
"""How many components lead (0 if undecided) or which are selected, and attributes to publish."""


def _by_count(of: _Spectrum, how: Choices) -> _Decision:
    return np.full(len(of.series), int(how.amount)), {}


def _by_energy(of: _Spectrum, how: Choices) -> _Decision:
    return rules.count_by_energy(of.values, how.amount * of.energies[:, 0]), {}


def _by_leading_tests(of: _Spectrum, how: Choices) -> _Decision:
    tests = rules.leading_tests(of.series, of.missing, of.vectors[:, : how.n_stored], of.windows)
    found = dict(zip(("distribution_", "chi2_", "chi2_pvalues_"), tests, strict=True))
    return rules.count_by_leading_tests(tests[-1], of.windows, how.alpha), found


def _by_residual_tests(of: _Spectrum, how: Choices) -> _Decision:
    statistics, pvalues = rules.residual_tests(of.series, of.missing, of.vectors, of.windows)
    counts = rules.count_by_residual_tests(pvalues, of.windows, how.alpha)
    return counts, {"chi2_": statistics, "chi2_pvalues_": pvalues}


def _by_periodogram(of: _Spectrum, how: Choices) -> _Decision:
    selected, stored = np.zeros(of.values.shape, dtype=bool), slice(how.n_stored)
    shares = rules.low_frequency_shares(of.vectors[:, stored], of.windows, how.max_frequency)
    selected[:, stored] = shares >= 0.5
    return selected, {}


def _by_red_noise(of: _Spectrum, how: Choices) -> _Decision:
    """In a joint basis, each series is judged by its own energy along the vectors.

    What is beyond doubt in one of them counts for all, or a vote would drop a few sites' cycle.
    """
    selected, n_rows = np.zeros(of.values.shape, dtype=bool), of.series.shape[1]
    is_sure, level = np.zeros(of.values.shape[1], dtype=bool), how.alpha / 2
    for one, window in enumerate(of.windows.tolist()):
        values, vectors = of.values[one, :window], of.vectors[one, :window, :window]
        if how.joint:
            loads = window_products(of.series[one, None], vectors[None])[0]
            values = (loads[:, : n_rows - window + 1] ** 2).sum(axis=1)
            is_sure |= stands_out(values, vectors, n_rows, level / 2 / len(of.series))
        selected[one, :window] = stands_out(values, vectors, n_rows, level)
    return selected | is_sure, {}


NAMED_RULES = {
    "chi2": _by_leading_tests,
    "gaussian": _by_residual_tests,
    "periodogram": _by_periodogram,
    "montecarlo": _by_red_noise,
}
_RULES = {"count": _by_count, "energy": _by_energy, **NAMED_RULES}


def _choose(of: _Spectrum, how: Choices) -> dict[str, Array]:
    """Where a rule decides nothing, the energy share takes over."""
    decision, found = _RULES[how.rule](of, how)
    counts = decision if decision.ndim == 1 else np.zeros(len(decision), dtype=int)
    selected = of.leading(counts) if decision.ndim == 1 else decision
    rule, n_found = np.full(len(counts), how.rule, dtype=object), of.values.shape[1]
    # That nothing stands out from red noise is a finding.
    if (undecided := ~selected.any(axis=1) & (how.rule != "montecarlo")).any():
        # Of the energy about the mean: the level of load alone is often 90% of the whole.
        wanted = of.energies[:, 0] - (1 - how.fallback_share) * of.energies[:, 1]
        counts = np.where(undecided, rules.count_by_energy(of.values, wanted), counts)
        rule[undecided] = "energy"
    rule[(counts > n_found) & (n_found < of.windows)] = "limit"
    return found | {"selected_": selected | of.leading(counts), "rule_": rule}
