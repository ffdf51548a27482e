"""Sites with little or no history, by the sites that are most like them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from skspacetime._core.table import column_means
from skspacetime._core.typing import Array

_N_DONORS = 3
_LEAST_TO_CORRELATE = 6
_PRIOR_ROWS = 2  # for which the doubt about a newcomer's level counts


@dataclass(frozen=True)
class Likeness:
    """A newcomer is about ``offset + donors' values @ shares``, give or take ``spread``."""

    donors: Array
    shares: Array
    offset: float
    spread: float

    def of(self, values: Array) -> Array:
        return self.offset + values[..., self.donors] @ self.shares

    def answer(self, answers: Array, coverage: float) -> Array:
        """From the others' forecasts, and any lower and upper bounds after them, its own."""
        own = self.of(answers)
        if len(own) > 1:
            reach = np.hypot(own[1:] - own[0], ndtri(0.5 + coverage / 2) * self.spread)
            own[1:] = own[0] + reach * [[-1], [1]]
        return own if self.offset else np.where(own[0] >= 0, np.maximum(own, 0), own)


def find_likeness(own: Array, others: Array) -> Likeness:
    """From the same rows of the newcomer and of the sites that have a model."""
    seen, usual = ~np.isnan(own), column_means(others)
    if not seen.any():
        everyone = np.arange(len(usual))
        return Likeness(everyone, np.full(len(usual), 1 / len(usual)), 0.0, float(abs(usual).max()))
    own, others = own[seen], np.where(np.isnan(others), usual, others)[seen]
    level, levels = own.mean(), others.mean(axis=0)
    distance = abs(levels - level)
    if len(own) >= _LEAST_TO_CORRELATE and np.ptp(own) > 0:
        centred = others - levels
        distance = -((own - level) @ centred) / (np.linalg.norm(centred, axis=0) + 1e-300)
    donors = np.argsort(distance, kind="stable")[:_N_DONORS]
    shares, offset = np.full(len(donors), 1 / len(donors)), level - levels[donors].mean()
    if own.min() >= 0 and others[:, donors].min() >= 0 and (levels[donors] > 0).any():
        donors = donors[levels[donors] > 0]
        shares, offset = level / levels[donors] / len(donors), 0.0
    squares = ((own - offset - others[:, donors] @ shares) ** 2).sum()
    doubt = _PRIOR_ROWS * (level / 2) ** 2 / len(own)
    return Likeness(donors, shares, float(offset), float(np.sqrt((squares + doubt) / len(own))))


def backfilled(own: Array, others: Array, cycle: int) -> Array:
    """With a borrowed past before its first reading, from which a model can learn the week."""
    first = int(np.argmax(~np.isnan(own)))
    likeness = find_likeness(own[first:], others[first:])
    proxy, phases = likeness.of(others), np.arange(len(own)) % cycle
    both = ~np.isnan(own + proxy)
    mine, theirs = (np.bincount(phases[both], part[both], cycle) for part in (own, proxy))
    if likeness.offset or (theirs <= 0).any():
        counts = np.maximum(np.bincount(phases[both], minlength=cycle), 1)
        proxy = proxy + ((mine - theirs) / counts)[phases]
    else:
        proxy = proxy * (mine / theirs)[phases]
    proxy = proxy if (own < 0).any() else np.maximum(proxy, 0)
    return np.r_[proxy[:first], own[first:]]
