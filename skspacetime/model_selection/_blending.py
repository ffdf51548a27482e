"""Weighted means of forecasters, whose shares depend on the lead, site and recent errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skspacetime._core.estimator import forked
from skspacetime._core.filters import own_warning_filters
from skspacetime._core.frames import plain
from skspacetime._core.params import check_float
from skspacetime._core.paths import draw_paths
from skspacetime._core.timeline import is_time
from skspacetime._core.typing import Array, Data
from skspacetime._core.wrapper import AskedRows, AskedSteps, answered_series, rows_seen
from skspacetime._series.far_leads import block_runs, last_observed
from skspacetime.exceptions import DataWarning
from skspacetime.model_selection import _standing as standing
from skspacetime.model_selection._standing import FAR, FAR_FROM, NEAR, Ledger


@dataclass
class Blend:
    """Fitted members answering as one. ``shares`` is (leads, members); its last row runs on."""

    members: list[Any]
    leader: Any  # whose layout the answers have
    shares: Array
    horizon: int
    ledger: Ledger | None
    narrowing: Array | None  # by lead
    has_zeros: bool  # in training

    def predict(self, X: Data) -> Data:
        asked = AskedRows.of(self.leader, X)
        return asked.answer(self._rolling(asked)[0])

    def predict_interval(self, X: Data, coverage: float) -> tuple[Data, ...]:
        asked = AskedRows.of(self.leader, X)
        mixed = self._rolling(asked, lambda m: _band(*m.predict_interval(asked.plain(), coverage)))
        return tuple(map(asked.answer, self._narrowed(mixed, np.array([self.horizon]))))

    def residuals(self, X: Data) -> Data:
        asked = AskedRows.of(self.leader, X)
        return asked.answer(asked.observed() - self._rolling(asked)[0])

    def forecast(self, steps: Data, exog: Data) -> Data:
        asked = AskedSteps.of(self.leader, steps)
        return asked.answer(self._ahead(asked, steps, exog)[0])

    def forecast_interval(self, steps: Data, coverage: float, exog: Data) -> tuple[Data, ...]:
        asked, coverage = AskedSteps.of(self.leader, steps), check_float("coverage", coverage, 0, 1)
        mixed = self._ahead(asked, steps, exog, coverage)
        return tuple(map(asked.answer, self._narrowed(mixed, asked.request.leads)))

    def simulate(self, steps: Data, n_paths: int | None, exog: Data, random_state: Any) -> Data:
        """With the blend's own intervals, and the dependence that its leader found."""
        asked = AskedSteps.of(self.leader, steps)

        def band(coverage: float) -> Array:
            mixed = self._ahead(asked, steps, exog, coverage)
            return np.array([mixed[0], *self._narrowed(mixed, asked.request.leads)])

        paths = draw_paths(band, asked.dependence(), n_paths, random_state, asked.request.leads)
        return asked.answer(paths[0]) if n_paths is None else paths

    def shares_at(self, leads: Array) -> Array:
        """(leads, members, sites), or with one entry for all sites."""
        shares = self.shares[np.minimum(leads, len(self.shares)) - 1, :, None]
        if (ledger := self._current()) is None:
            return shares
        known = ledger["expected"][..., None], standing.tilts(ledger, ledger["block"])
        return standing.tilted(shares, *(self._by_lead(ledger, part, leads) for part in known))

    def updated(self, X: Data) -> tuple[list[Any], Ledger | None]:
        """On copies, so that one member's refusal leaves no other ahead of it."""
        members, ledger = forked(self.members), self._current()
        if ledger is None:
            return [member.update(X) for member in members], None
        asked = AskedRows.of(self.leader, X, must_be_new=True)
        positions, observed = asked.positions, asked.observed()
        with own_warning_filters(category=DataWarning):  # the updates will give them
            said = self._stacked(lambda m: [m.predict(asked.plain())])[0]
        blocks, size, taken = standing.block_of(ledger, positions), ledger["block_rows"], 0
        # Rows without times cannot be cut at a gap, which the next piece would not show.
        can_cut = is_time(asked.located.table.index) or asked.located.placement.offsets is None
        for block, span in block_runs(blocks):
            is_new = block > ledger["block"]
            ledger = standing.entered(ledger, block, NEAR, said[:, span], observed[span])
            is_due = is_new and block >= blocks[-1] - standing.REMEMBERED
            is_due &= ledger["last_observed"] == ledger["first"] + block * size - 1
            ledger["last_observed"] = last_observed(
                ledger["last_observed"], positions[span], observed[span]
            )
            if is_due and can_cut and self._follows_paths(ledger):
                for member in members if span.start > taken else ():
                    member.update(asked.plain(slice(taken, span.start)))
                taken = span.start
                ledger["path"] = np.array([_values(member.forecast(size)) for member in members])
            if ledger["path"] is not None:
                places = (positions[span] - ledger["first"]) % size
                is_far = places >= FAR_FROM * self.horizon - 1
                far = ledger["path"][:, places[is_far]], observed[span][is_far]
                ledger = standing.entered(ledger, block, FAR, *far)
        return [member.update(asked.plain(slice(taken, None))) for member in members], ledger

    def _current(self) -> Ledger | None:
        ledger = self.ledger
        if (
            ledger is None
            or standing.block_of(ledger, rows_seen(self.leader) - 1) >= ledger["block"]
        ):
            return ledger
        return standing.emptied(ledger)  # the members have been rewound

    def _by_lead(self, ledger: Ledger, by_range: Array, leads: Array) -> Array:
        far = np.clip(np.log(leads / self.horizon) / np.log(FAR_FROM), 0, 1)[:, None, None]
        return by_range[NEAR] + far * self._follows_paths(ledger) * (by_range[FAR] - by_range[NEAR])

    def _follows_paths(self, ledger: Ledger) -> bool:
        """A forecast of the block ahead would need its covariates."""
        return (
            2 * FAR_FROM * self.horizon <= ledger["block_rows"]
            and not _covariates(self.leader).size
        )

    def _rolling(self, asked: AskedRows, also: Callable[[Any], Any] = lambda _: ()) -> Array:
        shares, ledger = self.shares[self.horizon - 1, :, None], self._current()
        answers = self._stacked(lambda member: [member.predict(asked.plain()), *also(member)])
        if ledger is None:
            return _mixed(answers, shares[:, None])
        ledger = ledger if asked.located.placement.continues else standing.emptied(ledger)
        observed, mixed = asked.observed(), np.empty(answers[:, 0].shape)
        waiting = block_runs(standing.block_of(ledger, asked.positions))
        for block, span in block_runs(standing.block_of(ledger, asked.positions - self.horizon)):
            while waiting and waiting[0][0] < block:
                past, rows = waiting.pop(0)
                ledger = standing.entered(ledger, past, NEAR, answers[0, :, rows], observed[rows])
            known = ledger["expected"][NEAR, :, None], standing.tilts(ledger, block)[NEAR]
            short = standing.shortfalls(ledger, block)[NEAR, :, None]
            now = standing.tilted(shares, *known)[:, None]
            mixed[:, span] = _mixed(answers[:, :, span], now, short)
        return mixed

    def _ahead(self, asked: AskedSteps, steps: Data, exog: Data, coverage: Any = None) -> Array:
        """The forecast, and with a coverage the mean of the members' bands."""

        def ask(member: Any) -> list[Data]:
            is_spared = _covariates(self.leader).size and not _covariates(member).size
            known = None if is_spared else exog
            band = (
                () if coverage is None else _band(*member.forecast_interval(steps, coverage, known))
            )
            return [member.forecast(steps, known), *band]

        leads, ledger, short = asked.request.leads, self._current(), np.zeros((1, 1, 1))
        if ledger is not None:
            short = self._by_lead(ledger, standing.shortfalls(ledger, ledger["block"]), leads)
        return _mixed(
            self._stacked(ask), *(p.swapaxes(0, 1) for p in (self.shares_at(leads), short))
        )

    def _narrowed(self, band: Array, leads: Array) -> Array:
        """Members' errors partly cancel, so the mean of their bounds is too far out."""
        if self.narrowing is None:
            return band[1:3]
        factor = self.narrowing[np.minimum(leads, len(self.narrowing)) - 1, None]
        bounds = band[0] + factor * (band[1:3] - band[0])
        # Where most members stop at zero, a bound just above it would miss every idle row.
        np.minimum(bounds[0], 0, out=bounds[0], where=self.has_zeros & (band[3] >= 0.5))
        return bounds

    def _stacked(self, ask: Callable[[Any], Sequence[Data]]) -> Array:
        """Each member's few answers, as (answers, members, rows, sites)."""
        said = [np.array([_values(each) for each in ask(m)]) for m in self.members]
        source, covariates = answered_series(self.leader), _covariates(self.leader)
        if covariates.size and source is not None:
            # A member that takes no covariates has forecast them as if they were series.
            lead = said[self.members.index(self.leader)]
            said = [each if each.shape == lead.shape else each[..., source] for each in said]
            said = [np.where(np.isin(source, covariates), lead, each) for each in said]
        return np.stack(said, axis=1)


def _values(answer: Data) -> Array:
    values = np.asarray(plain(answer), dtype=float)
    return values.reshape(len(values), -1)


def _band(lower: Data, upper: Data) -> list[Data]:
    """The bounds, and whether they reach down to zero."""
    return [lower, upper, _values(lower) <= 0]


def _covariates(model: Any) -> Array:
    return np.delete(np.arange(model.n_features_in_), model.series_columns_)


def _mixed(answers: Array, shares: Array, shortfalls: Array | None = None) -> Array:
    """The forecast is raised by the members' shortfalls, and any bounds still enclose it."""
    answers = np.where(shares > 0, answers, 0)
    mixed = (answers * shares).sum(axis=1)
    if shortfalls is not None and shortfalls.any():
        mixed[0] += (abs(answers[0]) * shortfalls * shares).sum(axis=0)
        mixed[1:2], mixed[2:3] = np.minimum(mixed[1:2], mixed[0]), np.maximum(mixed[2:3], mixed[0])
    return mixed
