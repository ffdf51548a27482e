"""Error distributions with mean one.

All are written in ``w = power * (ln(error) + offset)``, whose law depends on ``tail`` alone. The
offset makes the mean one. Derivatives are taken in the logarithms of ``power`` and ``tail``.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from skspacetime._core.typing import Array

_WIDEST = 600.0  # exp(w) stays finite, and so do sums of it
_FAR_TAIL = -500.0  # log-survival below which the incomplete functions are about to underflow


def _trigamma(x: Any) -> Any:
    return special.zeta(2, x)


class Law:
    """One distribution, or one per element if ``power`` and ``tail`` are arrays."""

    def __init__(self, power: Any, tail: Any = 1.0, offset: Any = None) -> None:
        self.power, self.tail = power, tail
        self.offset = self._log_moment(1 / power) if offset is None else offset

    def _log_moment(self, order: Any) -> Any:
        """ln E[exp(order * w)]."""
        raise NotImplementedError

    def _log_moment_slopes(self, order: Any) -> tuple[Any, ...]:
        """Its derivatives in order, tail, order twice, both, and tail twice."""
        raise NotImplementedError

    def log_density(self, w: Array) -> Array:
        raise NotImplementedError

    def density_slopes(self, w: Array) -> tuple[Array, Array]:
        """The first two derivatives of the log-density in ``w``."""
        raise NotImplementedError

    def tail_slopes(self, w: Array) -> tuple[Any, Any, Any]:
        """The log-density's derivatives in ln(tail), in that and ``w``, and in that twice."""
        raise NotImplementedError

    def log_survival(self, w: Array) -> Array:
        raise NotImplementedError

    def log_hazard(self, w: Array) -> Array:
        raise NotImplementedError

    def inverse(self, log_survival: Array) -> Array:
        raise NotImplementedError

    def mean_beyond(self, w: Array) -> Array:
        """The part of the mean that errors beyond ``w`` contribute."""
        raise NotImplementedError

    def at(self, regime: Any) -> Self:
        """From one law per regime, the law of each element."""
        if len(self.power) == 1:
            regime = 0
        tail = self.tail[regime] if isinstance(self.tail, np.ndarray) else self.tail
        return type(self)(self.power[regime], tail, self.offset[regime])

    def standardize(self, log_error: Array) -> Array:
        return np.minimum(np.maximum(self.power * (log_error + self.offset), -_WIDEST), _WIDEST)

    def error_at(self, log_survival: Array) -> Array:
        """The error that is exceeded with this log-probability."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(np.minimum(self.inverse(log_survival) / self.power - self.offset, 200))

    def log_survival_of(self, error: Array) -> Array:
        return np.where(error > 0, self.log_survival(self.standardize(safe_log(error))), 0.0)

    def hazard_of(self, error: Array) -> Array:
        """Infinite at zero if the hazard falls from the start."""
        w = self.standardize(safe_log(error))
        log_rate = np.log(self.power) + self.log_hazard(w) - (w / self.power - self.offset)
        rate = np.exp(np.minimum(log_rate, _WIDEST))
        growth = self.power * self.density_slopes(np.array(-_WIDEST))[0] - 1
        at_zero = np.where(np.abs(growth) < 1e-12, rate, np.where(growth > 0, 0.0, np.inf))
        return np.where(error > 0, rate, at_zero)

    def remaining(self, error: Array) -> Array:
        """The mean excess over ``error``, given that it is exceeded."""
        w = self.standardize(safe_log(error))
        log_survival = self.log_survival(w)
        near = self.mean_beyond(w) * np.exp(-np.maximum(log_survival, _FAR_TAIL)) - error
        # Far out, survival falls locally like a power of the error.
        far = error / np.maximum(self.power * np.exp(self.log_hazard(w)) - 1, 1e-12)
        is_near = (log_survival > _FAR_TAIL) & (w < _WIDEST)
        return np.where(error > 0, np.where(is_near, near, far), 1.0)

    def offset_slopes(self) -> tuple[Array, Array]:
        """The offset's gradient (2, regimes) and Hessian (2, 2, regimes)."""
        m, tail = 1 / self.power, self.tail
        by_m, by_tail, mm, both, tt = self._log_moment_slopes(m)
        mixed = -m * tail * both
        hessian = [[m * (by_m + m * mm), mixed], [mixed, tail * (by_tail + tail * tt)]]
        return np.array([-m * by_m, tail * by_tail]), np.array(hessian)


class GeneralizedGamma(Law):
    """``exp(w)`` is gamma with shape ``tail``."""

    def _log_moment(self, order: Any) -> Any:
        return special.gammaln(self.tail + order) - special.gammaln(self.tail)

    def _log_moment_slopes(self, order: Any) -> tuple[Any, ...]:
        first, second = special.digamma(self.tail + order), _trigamma(self.tail + order)
        by_tail = first - special.digamma(self.tail)
        return first, by_tail, second, second, second - _trigamma(self.tail)

    def log_density(self, w: Array) -> Array:
        return self.tail * w - np.exp(w) - special.gammaln(self.tail)

    def density_slopes(self, w: Array) -> tuple[Array, Array]:
        bend = -np.exp(w)
        return self.tail + bend, bend

    def tail_slopes(self, w: Array) -> tuple[Any, Any, Any]:
        slope = self.tail * (w - special.digamma(self.tail))
        return slope, self.tail, slope - self.tail**2 * _trigamma(self.tail)

    def log_survival(self, w: Array) -> Array:
        x, tail = np.broadcast_arrays(np.exp(w), self.tail)
        low = x < tail
        share = np.empty_like(x)
        share[low] = special.gammainc(tail[low], x[low])
        share[~low] = special.gammaincc(tail[~low], x[~low])
        near = np.where(low, np.log1p(-share * low), safe_log(share))
        return np.where(near > _FAR_TAIL, near, self.log_density(w) - self._far_log_hazard(x))

    def log_hazard(self, w: Array) -> Array:
        log_survival = self.log_survival(w)
        near = self.log_density(w) - log_survival
        return np.where(log_survival > _FAR_TAIL, near, self._far_log_hazard(np.exp(w)))

    def _far_log_hazard(self, x: Array) -> Array:
        """Two terms of the incomplete gamma function's continued fraction."""
        excess = np.maximum(x - self.tail, 1)
        return np.log(excess + 1 + (self.tail - 1) / (excess + 3))

    def inverse(self, log_survival: Array) -> Array:
        low = special.gammaincinv(self.tail, -np.expm1(log_survival))
        high = special.gammainccinv(self.tail, np.exp(np.maximum(log_survival, -700)))
        return np.log(np.where(log_survival > -1, low, high))

    def mean_beyond(self, w: Array) -> Array:
        return special.gammaincc(self.tail + 1 / self.power, np.exp(w))


class Weibull(GeneralizedGamma):
    """The case ``tail = 1``, which has closed forms."""

    def log_density(self, w: Array) -> Array:
        return w - np.exp(w)

    def log_survival(self, w: Array) -> Array:
        return -np.exp(w)

    def log_hazard(self, w: Array) -> Array:
        return w

    def inverse(self, log_survival: Array) -> Array:
        return np.log(-log_survival)


class Burr(Law):
    """Survival ``(1 + exp(w)) ** -tail``. The mean exists if ``power * tail > 1``."""

    def _log_moment(self, order: Any) -> Any:
        rest = np.where(self.tail > order, self.tail - order, np.nan)
        return special.gammaln(1 + order) + special.gammaln(rest) - special.gammaln(self.tail)

    def _log_moment_slopes(self, order: Any) -> tuple[Any, ...]:
        first, second = special.digamma(self.tail - order), _trigamma(self.tail - order)
        by_order, by_tail = special.digamma(1 + order) - first, first - special.digamma(self.tail)
        twice = _trigamma(1 + order) + second
        return by_order, by_tail, twice, -second, second - _trigamma(self.tail)

    def log_density(self, w: Array) -> Array:
        return np.log(self.tail) + w - (self.tail + 1) * np.log1p(np.exp(w))

    def density_slopes(self, w: Array) -> tuple[Array, Array]:
        share = special.expit(w)
        return 1 - (self.tail + 1) * share, (self.tail + 1) * share * (share - 1)

    def tail_slopes(self, w: Array) -> tuple[Any, Any, Any]:
        log_survival = self.log_survival(w)
        return 1 + log_survival, -self.tail * special.expit(w), log_survival

    def log_survival(self, w: Array) -> Array:
        return -self.tail * np.log1p(np.exp(w))

    def log_hazard(self, w: Array) -> Array:
        return np.log(self.tail) + special.log_expit(w)

    def inverse(self, log_survival: Array) -> Array:
        return np.log(np.expm1(-log_survival / self.tail))

    def mean_beyond(self, w: Array) -> Array:
        order = 1 / self.power
        return special.betainc(self.tail - order, 1 + order, special.expit(-w))


POWER, TAIL = 0, 1


@dataclass(frozen=True)
class Shape:
    """A free shape parameter. Users see ``value ** exponent``."""

    name: str
    role: int
    low: float
    high: float
    exponent: int = 1
    at_low: str = "the durations are more uneven than this law can be"  # what a bound means
    at_high: str = "the durations are all but equal"


_LOGNORMAL = (
    "the errors are about log-normal, which this law only approaches. The fit and its answers "
    "hold, but kappa and gamma mean nothing apart"
)
_CAPPED = "the errors seem to have a ceiling, so do not trust the upper tail"
_NO_MEAN = "the tail is so heavy that a mean barely exists, so use quantiles and not expectations"
_WEIBULL = "the errors are Weibull, and that simpler law fits as well"

FAMILIES: dict[str, tuple[type[Law], tuple[Shape, ...]]] = {
    "exponential": (Weibull, ()),
    "weibull": (Weibull, (Shape("shape", POWER, 0.02, 200),)),
    "gamma": (GeneralizedGamma, (Shape("shape", TAIL, 0.02, 4e4),)),
    "gengamma": (
        GeneralizedGamma,
        (
            Shape("kappa", TAIL, 0.05, 500, at_low=_CAPPED, at_high=_LOGNORMAL),
            Shape("gamma", POWER, 0.005, 200, at_low=_LOGNORMAL, at_high=_CAPPED),
        ),
    ),
    "loglogistic": (Burr, (Shape("shape", POWER, 1.02, 300, at_low=_NO_MEAN),)),
    "burr": (
        Burr,
        (
            Shape("kappa", POWER, 0.02, 200),
            Shape("sigma2", TAIL, 0.05, 1e4, -1, _NO_MEAN, _WEIBULL),
        ),
    ),
}


def make_law(distribution: str, log_shapes: Array) -> Law:
    """The laws of all regimes."""
    kind, shapes = FAMILIES[distribution]
    values = np.ones((2, len(log_shapes)))
    for position, shape in enumerate(shapes):
        values[shape.role] = np.exp(log_shapes[:, position])
    tails = values[TAIL]  # one for all is quicker to work with
    return kind(values[POWER], tails if len(set(tails)) > 1 else float(tails[0]))


def guess_log_shapes(distribution: str, log_variance: float) -> Array:
    """Shapes that roughly give ln(error) this variance."""
    spread = np.sqrt(max(log_variance, 1e-12))
    guesses = {
        "exponential": [],
        "weibull": [1.28 / spread],
        "gamma": [1 / spread**2 + 0.45 / max(1, spread / 2)],
        "gengamma": [2, 0.8 / spread],
        "loglogistic": [max(1.81 / spread, 1.5)],
        "burr": [1.37 / spread, 5 * max(1, spread)],
    }[distribution]
    pairs = zip(guesses, FAMILIES[distribution][1], strict=True)
    return np.log([min(max(guess, shape.low), shape.high) for guess, shape in pairs])


def safe_log(values: Array) -> Array:
    """The logarithm, which is quietly minus infinity at zero."""
    with np.errstate(divide="ignore"):
        return np.log(values)
