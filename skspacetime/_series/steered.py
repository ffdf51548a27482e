"""The far leads of calibrated intervals, corrected as rows come in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from skspacetime._core.estimator import Located, forked
from skspacetime._core.filters import own_warning_filters
from skspacetime._core.forecaster import BaseForecaster
from skspacetime._core.paths import NO_COVERAGE
from skspacetime._core.placement import Placement
from skspacetime._core.rows import Rows
from skspacetime._core.typing import Array, Data
from skspacetime._series import far_leads
from skspacetime._series.far_leads import BLOCK_ROWS, FarLeads
from skspacetime._series.intervals import with_core


class SteeredForecaster(BaseForecaster):
    """A subclass calls ``_watch_far_leads`` once it has calibrated its intervals."""

    _far_leads_: FarLeads | None = None

    def _watch_far_leads(self, period: int) -> None:
        # A forecast of the block ahead would need its covariates.
        if not (self._rows_are_events or self._exog_columns_.size):
            first = self._history_["n_seen"]
            self._far_leads_ = far_leads.watch_far_leads(first, self._horizon_, period)

    def update(self, X: Data, y: Data = None) -> Self:
        """Take in the rows after the last one seen, without refitting. ``y`` is ignored.

        Timestamps that were skipped count as missing.
        """
        if (far := self._far_leads_) is None:
            return super().update(X)
        located, twin, taken = self._locate(X, must_be_new=True), forked(self), 0
        positions = located.rows.start + located.given(np.arange(len(located.rows)))
        clock, values = located.given(located.rows.clock), located.table.values
        blocks = np.maximum((positions - far["first"]) // BLOCK_ROWS, -1)
        for block, span in far_leads.block_runs(blocks):
            if block > far["block"]:
                band, origin = None, far["first"] + block * BLOCK_ROWS - 1
                # Older blocks would be forgotten by the last of these rows.
                if block >= blocks[-1] - far_leads.REMEMBERED and far["last_observed"] == origin:
                    twin._take(located, positions, slice(taken, span.start))
                    taken, band = span.start, twin._next_band()
                far = far_leads.opened(far, block, band)
            far = far_leads.judged(far, positions[span], clock[span], values[span], self._horizon_)
        twin._take(located, positions, slice(taken, len(positions)))
        twin._far_leads_ = far
        self.__dict__ = vars(twin)
        return self

    def _take(self, located: Located, positions: Array, span: slice) -> None:
        """Move on past some of the given rows."""
        if not len(own := positions[span]):
            return
        if len(own) < len(positions):
            table, start = located.table, int(own[0])
            index = None if table.index is None else table.index[span]
            table = replace(table, values=table.values[span], index=index, given=None)
            placement = Placement(start, True, None if own[-1] - start < len(own) else own - start)
            located = Located(
                table, self._on_grid(table, placement), self._state_at(start), placement
            )
        self._move_on(located)

    def _next_band(self) -> Array:
        future = self._blank(self._history_["n_seen"], BLOCK_ROWS)
        with own_warning_filters(category=UserWarning), np.errstate(all="ignore"):
            ends = (end for c in far_leads.COVERAGES for end in self._onward_interval(future, c))
            return np.array([self._onward_centre(future), *ends])

    def _rewind(self) -> None:
        super()._rewind()
        if (far := self._far_leads_) is not None:
            known = far["first"], self._horizon_, far.get("period", 0)
            self._far_leads_ = far_leads.watch_far_leads(*known)

    def _interval_ahead(self, future: Rows, coverage: float) -> Sequence[Array]:
        bounds = self._onward_interval(future, coverage)
        if self._far_leads_ is None:
            return bounds
        for_core, for_all = far_leads.far_factors(self._far_leads_, future.clock, self._horizon_)
        if (for_core == 1).all() and (for_all == 1).all():
            return bounds
        centre = self._onward_centre(future)
        reaches = np.array(bounds) - centre
        if coverage < far_leads.COVERAGES[-1]:
            core, outer = (self._unsteered(future, c) - centre for c in far_leads.COVERAGES)
            reaches = with_core(reaches, core, outer, for_core)
        # The widest interval shows any limits, such as zero, that a wider one must keep to.
        widest = self._unsteered(future, 1 - NO_COVERAGE)
        lower, upper = np.clip(centre + for_all * reaches, *widest)
        return np.where(self._rests_at_zero() & (bounds[0] == 0), 0, lower), upper

    def _rests_at_zero(self) -> Array | bool:
        """The sites at which a bound just above zero would miss every idle row."""
        return False

    def _unsteered(self, future: Rows, coverage: float) -> Array:
        """Kept, since paths ask for many coverages."""
        if (name := f"interval {coverage}") not in future.memo:
            future.memo[name] = np.array(self._onward_interval(future, coverage))
        return future.memo[name]
