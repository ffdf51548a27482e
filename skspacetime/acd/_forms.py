"""The two recursions for the expected duration ψ, each in units of the training mean."""

import math
from typing import Any

import numpy as np

from skspacetime._core.typing import Array

Bounds = list[tuple[float, float]]

_LONG_MEMORY = 0.95


class Linear:
    """ψ(i) = ω + Σ α x(i - j) + Σ β ψ(i - j)."""

    name = "linear"
    in_logs = False  # all that the compiled loops need to know
    typical = 1.0  # the level of the training mean

    def expected(self, level: Array) -> Array:
        return level

    def level(self, expected: float) -> float:
        return expected

    def persistence(self, alpha: Array, beta: Array) -> Array:
        return alpha.sum(axis=1) + beta.sum(axis=1)

    def start(self, alpha: float, beta: float, mean_log: float, q: int) -> tuple[float, ...]:
        """The ω, α and β that act like this α and β of the linear form."""
        return 1 - alpha - beta, alpha, beta

    def bounds(self, p: int, q: int, n_regimes: int, most_beta: float) -> Bounds:
        # A regime need not be stationary by itself, so its ω may be negative.
        least_omega = -np.inf if p and n_regimes > 1 else 1e-9
        return [(least_omega, np.inf)] + [(0.0, np.inf)] * p + [(0.0, most_beta)] * q

    def paired_lags(self, p: int, q: int) -> Array:
        """The lags at which the optimiser moves β - α in place of β."""
        return np.arange(0)

    def is_trend(self, alpha: Array, beta: Array) -> bool:
        """Whether a fit only traces a path from the first value, which new data will not follow."""
        return bool(beta.any() and not alpha.any())

    def omega_in_units(self, scale: float) -> tuple[float, float]:
        """The user's ω is the first times (ω + the second times (1 - persistence))."""
        return scale, 0.0

    def beyond(self, law: Any, knots: Array, far: float) -> Array:
        """What to feed back for an error known to exceed u, at each ln u: ln E[e | e > u]."""
        return np.log(np.exp(knots) + law.remaining(np.exp(knots)))


class Logarithmic(Linear):
    """ln ψ(i) = ω + Σ α ln(x / ψ)(i - j) + Σ β ln ψ(i - j)."""

    name = "log"
    in_logs = True
    typical = 0.0

    def expected(self, level: Array) -> Array:
        return np.exp(level)

    def level(self, expected: float) -> float:
        return math.log(expected)

    def persistence(self, alpha: Array, beta: Array) -> Array:
        return beta.sum(axis=1)

    def start(self, alpha: float, beta: float, mean_log: float, q: int) -> tuple[float, ...]:
        return -alpha * mean_log, alpha, (alpha + beta) * (q > 0)

    def bounds(self, p: int, q: int, n_regimes: int, most_beta: float) -> Bounds:
        limit = 0.999 if q < 2 else q
        return [(-np.inf, np.inf)] + [(-0.999, 2.0)] * p + [(-limit, limit)] * q

    def paired_lags(self, p: int, q: int) -> Array:
        """This form forgets its start only if β - α is within (-1, 1), so that is bounded."""
        return np.arange(1, min(p, q) + 1)

    def is_trend(self, alpha: Array, beta: Array) -> bool:
        return bool(beta.any() and alpha.sum() < 0 and beta.sum() - alpha.sum() > _LONG_MEMORY)

    def omega_in_units(self, scale: float) -> tuple[float, float]:
        return 1.0, float(np.log(scale))

    def beyond(self, law: Any, knots: Array, far: float) -> Array:
        """E[ln e | e > u], by integrating the survival up to ``far``."""
        fine = np.linspace(knots[0], far, 6000)
        survival = np.exp(law.log_survival(law.standardize(fine)))
        beyond = (np.cumsum(survival[::-1])[::-1] - survival / 2) * (fine[1] - fine[0])
        return np.interp(knots, fine, fine + beyond / np.maximum(survival, 1e-300))


FORMS = {form.name: form for form in (Linear(), Logarithmic())}
