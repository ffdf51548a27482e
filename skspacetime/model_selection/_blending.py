"""Weighted means of forecasters, with weights that depend on the lead time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skspacetime._core.frames import open_frame, plain
from skspacetime._core.in_kind import in_kind
from skspacetime._core.table import shaped_like
from skspacetime._core.typing import Array, Data
from skspacetime._core.wrapper import leads_of

_ROUNDS = 10
_MOST_CELLS = 200_000


def blend_shares(errors: Array, power: int, blend: bool) -> Array:
    """Shares for errors shaped (models, values), by greedy selection with replacement.

    Shares come in tenths, so few models get one and noise cannot be fitted finely.
    """
    errors = errors[:, ~np.isnan(errors).any(axis=0)]
    errors = errors[:, :: 1 + errors.shape[1] // _MOST_CELLS]
    errors = np.clip(errors, -1e100, 1e100) / (np.abs(errors).sum(axis=1).min() or 1)
    counts, total = np.zeros(len(errors)), np.zeros(errors.shape[1])
    for _ in range(_ROUNDS if blend else 1):
        losses = (np.abs(total + errors) ** power).sum(axis=1)
        # Of models that tie to rounding, the earlier and simpler one is taken.
        best = int(np.argmax(losses <= losses.min() * (1 + 1e-9)))
        counts[best] += 1
        total += errors[best]
    return counts / counts.sum()


@dataclass
class Blend:
    """Fitted members answering as one. ``shares`` is (leads, members); its last row runs on."""

    members: list[Any]
    shares: Array
    horizon: int

    def predict(self, X: Data) -> Data:
        return self._rolling(lambda member: [member.predict(X)])[0]

    def predict_interval(self, X: Data, coverage: float) -> tuple[Data, ...]:
        return self._rolling(lambda member: member.predict_interval(X, coverage))

    def residuals(self, X: Data) -> Data:
        return self._rolling(lambda member: [member.residuals(X)])[0]

    def forecast(self, steps: Data, exog: Data) -> Data:
        return self._ahead(steps, lambda member: [member.forecast(steps, exog=exog)])[0]

    def forecast_interval(self, steps: Data, coverage: float, exog: Data) -> tuple[Data, ...]:
        return self._ahead(
            steps, lambda member: member.forecast_interval(steps, coverage, exog=exog)
        )

    def _rolling(self, ask: Any) -> tuple[Data, ...]:
        shares = self.shares[self.horizon - 1]
        answers = [ask(member) for member, share in zip(self.members, shares, strict=True) if share]
        return _mix(answers, shares[None, shares > 0])

    def _ahead(self, steps: Data, ask: Any) -> tuple[Data, ...]:
        answers = [ask(member) for member in self.members]
        leads = np.minimum(leads_of(self.members[0], steps), len(self.shares))
        return _mix(answers, self.shares[leads - 1])


def _mix(answers: list[Any], shares: Array) -> tuple[Data, ...]:
    """Each member gave a few like-shaped parts; mix them, in the first member's containers."""
    mixed = []
    for parts in zip(*answers, strict=True):
        values = np.stack([np.asarray(plain(part)) for part in parts], axis=-1)
        weights = shares.reshape(len(shares), *[1] * (values.ndim - 2), -1)
        total = (np.where(weights > 0, values, 0) * weights).sum(axis=-1)
        first, given = open_frame(parts[0])
        mixed.append(in_kind(shaped_like(total, first), given))
    return tuple(mixed)
