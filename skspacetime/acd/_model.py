"""The numbers that define a duration model."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from skspacetime._core.typing import Array
from skspacetime.acd._distributions import Law, make_law
from skspacetime.acd._forms import FORMS, Linear

CEILING = 1e12
"""The largest expected duration, in training means."""

_LARGEST_EFFECT = 30.0
_PIECES = 48


@dataclass(frozen=True)
class Model:
    """Coefficients are in units of the training mean, and of the covariates' deviations."""

    distribution: str
    form_name: str
    order: tuple[int, int]
    delay: int
    scale: float  # the training mean, which is also every run's first expected duration
    resolution: float  # 0 for exact durations
    smallest: float  # zeros are taken as shorter than this
    exog_mean: Array
    exog_spread: Array
    floor: float  # of the expected duration, which bends towards it from twice as high
    most_beta: float  # the bound on each beta of the linear form
    thresholds: Array  # in the user's units
    coef: Array  # (regimes, 1 + p + q): omega, alphas, betas
    effect: Array  # (covariates,)
    log_shapes: Array  # (regimes, shapes)
    pilot: Array  # the log-shapes by which unseen parts of durations are filled in

    @property
    def depth(self) -> int:
        """How many earlier events the recursion reads."""
        return max(*self.order, self.delay)

    @property
    def form(self) -> Linear:
        return FORMS[self.form_name]

    @property
    def law(self) -> Law:
        return make_law(self.distribution, self.log_shapes)

    @property
    def persistence(self) -> Array:
        first_beta = 1 + self.order[0]
        return self.form.persistence(self.coef[:, 1:first_beta], self.coef[:, first_beta:])

    def standardize(self, exog: Array) -> Array:
        """Covariates along the last axis; a missing one counts as its mean."""
        if not exog.size:
            return exog
        with np.errstate(over="ignore"):
            return np.clip(np.nan_to_num((exog - self.exog_mean) / self.exog_spread), -1e9, 1e9)

    def factor(self, covariates: Array) -> Array:
        """What turns the recursion's level into a duration, given standardised covariates."""
        if not self.effect.size:
            return np.full(covariates.shape[:-1], self.scale)
        shift = np.clip(covariates @ self.effect, -_LARGEST_EFFECT, _LARGEST_EFFECT)
        return self.scale * np.exp(shift)

    def expected(self, level: Array, factor: Array) -> Array:
        return factor * self.form.expected(level)

    def imputation(self) -> tuple[Array, Array]:
        """Each regime's spline from ln(u) to what an error known to exceed u is taken to be."""
        parts = [_imputation(self.distribution, self.form, tuple(row)) for row in self.pilot]
        return np.array([part[0] for part in parts]), np.array([part[1] for part in parts])


@lru_cache(maxsize=64)
def _imputation(
    distribution: str, form: Linear, log_shapes: tuple[float, ...]
) -> tuple[Array, Array]:
    """The first knot and spacing, then the pieces."""
    law = make_law(distribution, np.array([log_shapes])).at(0)
    first, last, far = np.log(np.maximum(law.error_at(np.array([-1e-7, -18.0, -36.0])), 1e-250))
    knots = np.linspace(first, last, _PIECES + 1)
    spline = CubicSpline(knots, form.beyond(law, knots, far), bc_type=((1, 0.0), (1, 1.0)))
    return np.array([first, knots[1] - first]), spline.c.T
