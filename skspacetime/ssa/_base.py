"""What the transformer and the forecaster share: the fitted basis, and analysis with it."""

from numbers import Integral
from typing import Any, TypedDict

import numpy as np

from skspacetime._core.blocks import blocks
from skspacetime._core.estimator import Located, TimeEstimator
from skspacetime._core.in_kind import in_kind
from skspacetime._core.params import check_cells, check_choice, check_float, check_int
from skspacetime._core.rows import Rows
from skspacetime._core.states import SitesFirst
from skspacetime._core.table import column_means, wrap
from skspacetime._core.typing import Array, Data
from skspacetime.ssa._cycles import periods_of
from skspacetime.ssa._decomposition import (
    NAMED_RULES,
    Choices,
    decompose_block,
    decompose_jointly,
    keep_selected,
)
from skspacetime.ssa._filters import bridge
from skspacetime.ssa._hankel import components, diagonal_lengths, window_products
from skspacetime.ssa._imputation import refine_fill, rough_fill
from skspacetime.ssa._lanczos import vectors_needed
from skspacetime.ssa._rules import correlation_lengths, low_frequency_shares

_LONGEST_WINDOW = 10_000_000
_LONGEST_AUTO_WINDOW = 256
_LONGEST_DENSE = 600  # beyond it Lanczos iteration is quicker than a full eigendecomposition
_LONGEST_SIMULATED = 2100  # a hundred decompositions of it take minutes
_USUALLY_STORED = 32
_ALWAYS_STORED = 10
_PADDING = {"chi2_": np.nan, "chi2_pvalues_": np.nan}


class SSAState(TypedDict):
    recent: SitesFirst


class BaseSSA(TimeEstimator):
    """A subclass calls ``_fit_basis``, then sets ``_memory_`` and the taps that bridge gaps."""

    _state_type = SSAState
    solver: str
    max_components: int | None
    alpha: float
    fallback_share: float
    max_frequency: float
    joint: bool

    singular_values_: Array
    energy_shares_: Array
    eigenvectors_: Array
    selected_: Array
    rule_: Array
    _memory_: int
    _bridge_taps_: Array
    _bridge_lengths_: Array

    @property
    def low_frequency_shares_(self) -> Array:
        """The share of each eigenvector's periodogram up to ``max_frequency``."""
        return low_frequency_shares(self.eigenvectors_, self.window_, self._max_frequency_)

    @property
    def deterministic_(self) -> Array:
        """For each series and component, whether its eigenload is slow; if not, it is noise."""
        return self.low_frequency_shares_ >= 0.5

    @property
    def periods_(self) -> Array:
        """Each component's period in rows, by ESPRIT; infinite for a trend."""
        stored, selected = (
            periods_of(self.eigenvectors_, self.window_, chosen)
            for chosen in (np.ones_like(self.selected_), self.selected_)
        )
        return np.where(self.selected_, selected, stored)

    def decompose(self, X: Data, n_components: int | None = None) -> Array:
        """Split each series into its components by diagonal averaging, which looks ahead.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
            At least a window of rows, such as the training data.
        n_components : int, optional
            How many to separate; by default all that were stored.

        Returns
        -------
        ndarray of shape (time, series, n_components + 1)
            The last is whatever remains, so the sum over that axis is ``X``, gaps included.
        """
        located, series, vectors = self._analysed(X, n_components)
        parts = components(series, vectors, self.window_).transpose(2, 0, 1)
        rest = located.rows.values - parts.sum(axis=2)
        return located.given(np.concatenate([parts, rest[..., None]], axis=2))

    def eigenloads(self, X: Data, n_components: int | None = None) -> Array:
        """The weight of each component in each window, over its singular value.

        On the training data these are the right singular vectors. ``deterministic_`` has their
        classes.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
        n_components : int, optional
            By default all that were stored.

        Returns
        -------
        ndarray of shape (time, series, n_components)
            For the window that starts in each row; NaN where it would pass the end of ``X``.
        """
        located, series, vectors = self._analysed(X, n_components)
        sizes = self.singular_values_[:, : vectors.shape[1]]
        loads = window_products(series, vectors).transpose(2, 0, 1) / np.where(sizes, sizes, 1)
        loads[np.arange(len(loads))[:, None] > len(loads) - self.window_] = np.nan
        return located.given(loads)

    def w_correlation(self, X: Data, n_components: int | None = None) -> Array:
        """Weighted correlations between components. A pair near 1 is one oscillation.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)
        n_components : int, optional
            By default all that were stored.

        Returns
        -------
        ndarray of shape (series, n_components, n_components)
        """
        _, series, vectors = self._analysed(X, n_components)
        parts, n_rows = components(series, vectors, self.window_), series.shape[1]
        parts *= np.sqrt(diagonal_lengths(self.window_, n_rows, n_rows))[:, None]
        sizes = np.linalg.norm(parts, axis=2, keepdims=True)
        parts /= np.where(sizes, sizes, 1)
        return np.clip(parts @ parts.transpose(0, 2, 1), -1, 1)

    def impute(self, X: Data) -> Data:
        """Fill each NaN from both sides, with what the selected components explain best.

        Parameters
        ----------
        X : array-like of shape (time, series) or (time,)

        Returns
        -------
        array, Series or DataFrame
            Like ``X``, with the observed values unchanged.
        """
        located, series, _ = self._analysed(X, 1)
        table = located.table
        filled = wrap(located.given(series.T).copy(), table.index, table.columns, table.ndim)
        return in_kind(filled, table.given)

    def _analysed(self, X: Data, n_components: int | None) -> tuple[Located, Array, Array]:
        located = self._locate(X)
        located.rows.require(int(self.window_.max()), f"a window of {self.window_.max()}")
        count = self.eigenvectors_.shape[1]
        if n_components is not None:
            count = check_int(
                "n_components (raise max_components for more)", n_components, 1, count
            )
        check_cells(f"n_components={count}", *located.rows.values.shape, count)
        return located, self._imputed(located.rows.values.T), self.eigenvectors_[:, :count]

    def _imputed(self, series: Array) -> Array:
        missing = np.isnan(series)
        gappy = np.flatnonzero(missing.any(axis=1))
        series, basis = series.copy() if gappy.size else series, self._basis()
        for block in blocks(len(gappy), series.shape[1]):
            some = gappy[block]
            guess = rough_fill(series[some], self.mean_[some])
            series[some] = refine_fill(guess, missing[some], basis[some], self.window_[some], 60)
        return series

    def _basis(self) -> Array:
        return keep_selected(self.eigenvectors_, self.selected_)

    def _fit_basis(
        self, rows: Rows, window: Any, n_components: Any, n_named: int = 0, longest: Any = None
    ) -> None:
        """``n_named`` components must exist and be stored, whatever is selected.

        ``longest`` limits each series' window.
        """
        rows.require(3, "a window of 2")
        rule, amount = _check_n_components(n_components)
        needed = max(n_named, int(amount) if rule == "count" else 0)
        self._choose_windows(rows, window, needed)
        if longest is not None:
            np.minimum(self.window_, longest, out=self.window_)
        how = self._choices(rule, amount, needed)
        self.solver_ = "lanczos" if how.lanczos else "covariance"
        self.mean_ = column_means(rows.values)
        low, high = np.fmin.reduce(rows.values), np.fmax.reduce(rows.values)
        self._limits_ = np.array([low - (high - low) / 4, high + (high - low) / 4])

        order = np.argsort(self.window_, kind="stable")
        size = int(self.window_[order[len(order) * 9 // 10]])
        cells, fitted = len(rows) + size * (how.n_stored if how.lanczos else size), []
        # Filled in, the long time before a late series began would swamp its own basis.
        firsts = rows.first_observed() * (not how.joint)
        firsts *= (2 * firsts > len(rows)) & (firsts + self.window_ < len(rows))
        decompose = decompose_jointly if how.joint else decompose_block
        for block in [slice(None)] if how.joint else blocks(len(order), cells):
            for first in np.unique(firsts[order[block]]):
                some = order[block][firsts[order[block]] == first]
                known = rows.values[first:].T[some], self.window_[some], self.mean_[some]
                fitted.append((some, decompose(*known, how)))
        for name, example in fitted[0][1].items():
            shape = np.max([found[name].shape for _, found in fitted], axis=0)
            whole = np.full((len(order), *shape[1:]), _PADDING.get(name, 0), dtype=example.dtype)
            for some, found in fitted:
                corner: Any = (some, *map(slice, found[name].shape[1:]))
                whole[corner] = found[name]
            setattr(self, name, whole)
        self._max_frequency_ = how.max_frequency
        self.n_components_ = self.selected_.sum(axis=1)

    def _choose_windows(self, rows: Rows, window: Any, n_components: int) -> None:
        n_series = rows.values.shape[1]
        if isinstance(window, str):
            check_choice("window", window, ("auto", "acf"))
            shortest = max(2, n_components + 1)
            rows.require(shortest + 1, f"a window for {n_components} components")
            longest = max(shortest, min(len(rows) // 2, _LONGEST_AUTO_WINDOW))
            lengths = correlation_lengths(rows.values, longest)
            if self.joint:
                lengths[:] = np.median(lengths)
            self.window_ = np.clip(lengths, shortest, longest)
            self.window_rule_ = np.where(self.window_ == lengths, "acf", "limit").astype(object)
            return
        window = check_int("window", window, 2, _LONGEST_WINDOW)
        rows.require(window + 1, f"window={window}")
        if n_components > window:
            raise ValueError(
                f"window={window} has only {window} components, but {n_components} were asked for."
            )
        self.window_ = np.full(n_series, window, dtype=np.int64)
        self.window_rule_ = np.full(n_series, "given", dtype=object)

    def _choices(self, rule: str, amount: float, needed: int) -> Choices:
        solver = check_choice("solver", self.solver, ("auto", "covariance", "lanczos"))
        width, n_series = int(self.window_.max()), len(self.window_)
        stored = _USUALLY_STORED
        if self.max_components is not None:
            stored = check_int("max_components", self.max_components)
        needs_all = rule in ("gaussian", "montecarlo")
        if solver == "lanczos" and needs_all:
            name = "Gaussian" if rule == "gaussian" else "Monte Carlo"
            raise ValueError(f"The {name} rule needs every component: use solver='covariance'.")
        if rule == "montecarlo" and width > _LONGEST_SIMULATED:
            raise ValueError(
                f"window={width} is too long for the Monte Carlo rule, which takes up to "
                f"{_LONGEST_SIMULATED:,} rows. Resample the data to a longer step."
            )
        few = width > max(_LONGEST_DENSE, 8 * max(stored, needed)) and not needs_all
        lanczos = solver == "lanczos" or (solver == "auto" and few)
        if lanczos and rule == "count" and self.max_components is None:
            stored = _ALWAYS_STORED
        stored = min(max(stored, needed), width)
        check_cells(
            f"window={width}", width, vectors_needed(width, stored) if lanczos else 5 * width
        )
        check_cells(f"window={width}", n_series, stored, width)
        return Choices(
            rule=rule,
            amount=amount,
            n_stored=stored,
            lanczos=lanczos,
            alpha=check_float("alpha", self.alpha, 0, 1),
            fallback_share=check_float("fallback_share", self.fallback_share, 0, 1),
            max_frequency=check_float("max_frequency", self.max_frequency, 0, 0.5),
            joint=check_choice("joint", self.joint, (True, False)),
        )

    def _initial_state(self) -> SSAState:
        return {"recent": np.repeat(self.mean_[:, None], self._memory_, axis=1)}

    def _bridged(self, state: SSAState, rows: Rows) -> tuple[Array, SSAState]:
        """The remembered and the new values as (series, time), without gaps; and the next state."""
        series = np.empty((len(self.mean_), self._memory_ + len(rows)))
        series[:, : self._memory_], series[:, self._memory_ :] = state["recent"], rows.values.T
        if not rows.complete:
            bridge(series, self._bridge_taps_, self._bridge_lengths_, self._limits_)
        return series, {"recent": series[:, len(rows) :].copy()}

    def _absorb(self, state: SSAState, rows: Rows) -> SSAState:
        return self._bridged(state, rows[-self._memory_ :] if rows.complete else rows)[1]


def _check_n_components(n_components: Any) -> tuple[str, float]:
    if isinstance(n_components, str):
        check_choice("n_components", n_components, ("auto", *NAMED_RULES))
        return "chi2" if n_components == "auto" else n_components, 0
    if isinstance(n_components, Integral):
        return "count", check_int("n_components", n_components)
    return "energy", check_float("n_components, as a share of the energy,", n_components, 0, 1)
