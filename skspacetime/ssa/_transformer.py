"""SSA as a filter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skspacetime._core.blocks import blocks
from skspacetime._core.params import check_choice, check_int
from skspacetime._core.rows import Rows
from skspacetime._core.transformer import BaseTransformer
from skspacetime._core.typing import Array
from skspacetime._series.seasons import find_season, likely_periods
from skspacetime.ssa._base import BaseSSA, SSAState
from skspacetime.ssa._cycles import group_by_period, periods_of, window_for
from skspacetime.ssa._decomposition import keep_selected
from skspacetime.ssa._filters import continuable, filter_last, projection_taps, recurrence_taps
from skspacetime.ssa._hankel import reconstruct


class SSATransformer(BaseSSA, BaseTransformer):
    r"""Keep the leading components of each series, by singular spectrum analysis.

    ``fit`` finds the main shapes in each column's windows. ``transform`` projects the window that
    ends in each row on them and returns its last value, so no row depends on a later one. Gaps are
    bridged by the components' own forecast. The series are not centred: the level of a positive
    one is its first component.

    For a window of L rows and the selected eigenvectors U, the output is

    .. math:: \tilde x_t = \bigl[U U^\top (x_{t-L+1}, \dots, x_t)^\top\bigr]_L

    Parameters
    ----------
    window : int, "acf" or "auto", default="auto"
        Rows per window. "acf" and "auto" take for each column the first lag at which its
        autocorrelation has fallen to the white-noise band: at most 256 and half the rows, and more
        than ``n_components``. To separate a cycle, give a multiple of its period; "auto" does so
        for the Monte Carlo rule and automatic groups.
    n_components : int, float or str, default="auto"
        A count; a share of the energy, between 0 and 1; or a rule, applied to each column:

        - "chi2" or "auto": the fewest components whose sum passes a χ² test against the best of
          seven distributions for the series, on its last 2,000 rows.
        - "gaussian": all but the smallest, of which as many go as still sum to something normal.
        - "periodogram": those that are slow, as marked in ``deterministic_``.
        - "montecarlo": those that stand out from red noise, which may be none. Pure red noise gets
          any with a chance of at most ``alpha / 2``.
    causal : bool, default=True
        With False, ``transform`` is the classical diagonal average of the rows it is given. That
        looks ahead by a window: use it for analysis, never before a forecaster.
    output : {"signal", "residual", "groups"}, default="signal"
        The sum of the selected components; the input less that; or for each series one column per
        group and a last for the residual, which sum to the input.
    groups : "auto", or sequence or dict of sequences of int, optional
        For ``output="groups"``: positions of components, from 0, and as a dict their names. "auto"
        sorts the selected ones into "trend" and cycles with their harmonics, named by period, such
        as "24". That is the default for "montecarlo"; otherwise it is one group, "signal".
    fill_gaps : bool, default=False
        Return the bridged value in a missing row, in place of NaN.
    solver : {"auto", "covariance", "lanczos"}, default="auto"
        All components from the lag covariances, or the leading ones from FFT products. "auto"
        takes the second for windows above 600 rows.
    max_components : int, optional
        How many components to store, unless more are selected; the χ² and periodogram rules choose
        among these. By default 32, or 10 when the Lanczos solver is given a count.
    alpha : float, default=0.1
        The level of the χ² tests.
    fallback_share : float, default=0.9
        Where a rule accepts no number of components, or all, keep this share of the variance.
    max_frequency : float, default=0.1
        In cycles per row. A component is slow if half of its periodogram lies below this.
    joint : bool, default=False
        Multichannel SSA: one basis for all series, from their trajectory matrices side by side. It
        takes the values as given, so put a scaler first if their sizes differ.

    Attributes
    ----------
    window_, n_components_ : ndarray of shape (series,)
    window_rule_ : ndarray of shape (series,)
        "given", "acf", "season" or "limit".
    rule_ : ndarray of shape (series,)
        What chose the components: "count", "energy", "chi2", "gaussian", "periodogram",
        "montecarlo" or "limit".
    singular_values_, energy_shares_ : ndarray of shape (series, components)
    eigenvectors_ : ndarray of shape (series, components, window)
        A series with a shorter window than others has zeros at the end of both axes.
    selected_ : ndarray of bool, of shape (series, components)
        Which components make up the signal.
    periods_ : ndarray of shape (series, components)
        In rows, by ESPRIT; infinite for a trend.
    groups_ : dict of str to ndarray of bool, of shape (series, components)
        The members of each group.
    chi2_, chi2_pvalues_ : ndarray of shape (series, counts)
        Under a χ² rule, the tests of the first (or for "gaussian", last) 1, 2, ... components.
    distribution_ : ndarray of shape (series,)
        Under "chi2", the name of the best distribution.
    mean_ : ndarray of shape (series,)
        Stands in for the rows before the first.
    solver_ : str

    See Also
    --------
    SSAForecaster : Continues the components.

    References
    ----------
    Tzagkarakis, Papadopouli and Tsakalides, "Trend Forecasting based on Singular Spectrum Analysis
    of Traffic Workload in a Large-Scale Wireless LAN".

    Examples
    --------
    >>> import numpy as np
    >>> from skspacetime import SSATransformer
    >>> wave = 5 + np.sin(2 * np.pi * np.arange(1000) / 24)
    >>> load = wave + np.random.default_rng(0).normal(0, 0.5, 1000)
    >>> ssa = SSATransformer(window=96, n_components=3).fit(load[:800])
    >>> bool(np.std(ssa.transform(load[800:]) - wave[800:]) < 0.15)
    True
    """

    _only_filters = True

    def __init__(
        self,
        window: int | str = "auto",
        n_components: int | float | str = "auto",
        causal: bool = True,
        *,
        output: str = "signal",
        groups: Sequence[Sequence[int]] | Mapping[str, Sequence[int]] | str | None = None,
        fill_gaps: bool = False,
        solver: str = "auto",
        max_components: int | None = None,
        alpha: float = 0.1,
        fallback_share: float = 0.9,
        max_frequency: float = 0.1,
        joint: bool = False,
    ) -> None:
        self.window = window
        self.n_components = n_components
        self.causal = causal
        self.output = output
        self.groups = groups
        self.fill_gaps = fill_gaps
        self.solver = solver
        self.max_components = max_components
        self.alpha = alpha
        self.fallback_share = fallback_share
        self.max_frequency = max_frequency
        self.joint = joint

    def _fit(self, rows: Rows) -> SSAState:
        self._causal_ = check_choice("causal", self.causal, (True, False))
        self._fill_gaps_ = check_choice("fill_gaps", self.fill_gaps, (True, False))
        self._form_ = check_choice("output", self.output, ("signal", "residual", "groups"))
        if self.groups is not None and self.output != "groups":
            raise ValueError("groups was given, so set output='groups' too.")
        by_period = _is(self.groups, "auto") or (
            self.groups is None and self._form_ == "groups" and _is(self.n_components, "montecarlo")
        )
        self._groups_: dict[str, Any] = {}
        if self.groups is not None and not by_period:
            self._groups_ = _check_groups(self.groups)
        n_named = max((max(group) + 1 for group in self._groups_.values()), default=0)
        seeks_cycles = _is(self.window, "auto") and (
            by_period or _is(self.n_components, "montecarlo")
        )
        cycles = likely_periods(find_season(None, rows), rows) if seeks_cycles else ()
        whole = window_for(cycles, len(rows))
        self._fit_basis(rows, whole or self.window, self.n_components, n_named)
        if whole:
            self.window_rule_[:] = "season"
        if by_period:
            periods = periods_of(self.eigenvectors_, self.window_, self.selected_)
            known = self.energy_shares_, self.window_, likely_periods(None, rows)
            self._groups_ = group_by_period(periods, *known)
        self._memory_ = int(self.window_.max()) - 1
        self._taps_ = [projection_taps(basis, self.window_) for basis in self._group_bases()]
        self._bridge_taps_ = recurrence_taps(continuable(self._basis(), self.window_), self.window_)
        self._bridge_lengths_ = self.window_ - 1
        return self._absorb(self._initial_state(), rows)

    @property
    def groups_(self) -> dict[str, Array]:
        places, groups = (
            np.arange(self.selected_.shape[1]),
            self._groups_ or {"signal": self.selected_},
        )
        return {
            name: np.isin(places, group) | np.zeros_like(self.selected_)
            if isinstance(group, list)
            else group
            for name, group in groups.items()
        }

    def _group_bases(self) -> list[Array]:
        return [keep_selected(self.eigenvectors_, members) for members in self.groups_.values()]

    def _parts(self) -> list[str]:
        return [*(self._groups_ or ["signal"]), "residual"] if self._form_ == "groups" else []

    def _advance(self, state: SSAState, rows: Rows) -> tuple[Array, SSAState]:
        n_rows = len(rows)
        series, state = self._bridged(state, rows)
        if self._causal_:
            parts = [filter_last(series, taps, self.window_, n_rows) for taps in self._taps_]
        else:
            # Too few rows for one window borrow the rest from those before them.
            series = series[:, -max(n_rows, self._memory_ + 1) :]
            if not rows.complete:
                series[:, -n_rows:] = rows.values.T
                series = self._imputed(series)
            parts = [self._two_sided(series, basis)[:, -n_rows:] for basis in self._group_bases()]
        if self._form_ != "signal":
            residual = series[:, -n_rows:] - sum(parts)
            parts = [residual] if self._form_ == "residual" else [*parts, residual]
        output = parts[0].T[..., None] if len(parts) == 1 else np.stack([p.T for p in parts], 2)
        if not (rows.complete or self._fill_gaps_):
            output[np.isnan(rows.values)] = np.nan
        return output.reshape(n_rows, -1), state

    def _two_sided(self, series: Array, basis: Array) -> Array:
        result = np.empty(series.shape)
        for block in blocks(*series.shape):
            result[block] = reconstruct(series[block], basis[block], self.window_[block])
        return result

    def _unmap(self, values: Array) -> Array:
        return values.reshape(len(values), self.n_features_in_, -1).sum(axis=2)


def _is(value: Any, word: str) -> bool:
    return isinstance(value, str) and value == word


def _check_groups(groups: Any) -> dict[str, list[int]]:
    if isinstance(groups, Sequence | np.ndarray) and not isinstance(groups, str):
        groups = {f"group{position}": group for position, group in enumerate(groups)}
    if not (isinstance(groups, Mapping) and groups) or "residual" in groups:
        raise ValueError(
            "groups must list groups of components, such as [[0], [1, 2]], or name them in a dict, "
            f"by any name but 'residual'; got {groups!r}."
        )
    checked = {
        str(name): [check_int("Each component in groups", one, 0) for one in np.ravel(group)]
        for name, group in groups.items()
    }
    members = [one for group in checked.values() for one in group]
    if not all(checked.values()) or len(set(members)) < len(members):
        raise ValueError(f"groups must not be empty, nor share a component; got {groups!r}.")
    return checked
